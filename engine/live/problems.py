"""What kept a signal from being issued, in words that are safe to log and to send."""

import os
import re
from dataclasses import dataclass
from typing import Literal

from ...data_feeds import DownloadError, InputError

_SECRET_NAME = re.compile(r"(?i)token|secret|passw|_key$|apikey|webhook|^VOLWALK_ALERTS$")
_SHORTEST_SECRET = 8


@dataclass(frozen=True)
class Problem:
    """`subject` is an asset, a predictor, a model or a strategy.

    Data that is `behind` or `unreadable` may be sound at the next try; what `failed` will not be.
    """

    subject: str
    kind: Literal["behind", "unreadable", "unusable", "failed"]
    message: str

    @classmethod
    def of_reading(cls, subject: str, error: InputError) -> "Problem":
        kind = "behind" if isinstance(error, DownloadError) else "unreadable"
        return cls(subject, kind, str(error))

    @property
    def may_pass(self) -> bool:
        return self.kind in ("behind", "unreadable")

    @property
    def is_bad_input(self) -> bool:
        return self.kind in ("unreadable", "unusable")

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}"


def redacted(text: str, variables: tuple[str, ...] = ()) -> str:
    """Without the values of these environment variables, or of any named like a secret.

    A user's own feed may quote its token in an error, and errors are logged, stored and sent.
    """
    for name, value in os.environ.items():
        if len(value) >= _SHORTEST_SECRET and (name in variables or _SECRET_NAME.search(name)):
            text = text.replace(value, f"${name}")
    return text
