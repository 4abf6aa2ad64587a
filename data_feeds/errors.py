"""The one error that means "the input is wrong", and the wording that such errors share."""

import difflib
from collections.abc import Collection, Iterable, Mapping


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


def refuse_unknown(table: object, known: Collection[str]) -> None:
    """Raise for a table's first unknown key. Anything but a table is left to its own checks."""
    for key in table if isinstance(table, Mapping) else ():
        if key not in known:
            raise InputError(f"unknown key '{key}'. {suggest(str(key), known)}")
