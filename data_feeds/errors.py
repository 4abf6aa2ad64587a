"""The one error that means "the input is wrong", and the wording that such errors share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad data, configuration or usage. The message names the cause and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    names = sorted(known)
    by_lower = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
