"""Collects what the readers saw and did, so that nothing is repaired silently."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .series import Finding


class Findings:
    """Findings in the order in which they were made, each once."""

    def __init__(self) -> None:
        self._seen: dict[Finding, None] = {}

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._seen)

    def warn(self, source: str, kind: str, message: str, count: int = 1) -> None:
        self._seen[Finding(source, kind, message, "warning", int(count))] = None

    def note(self, source: str, kind: str, message: str, count: int = 1) -> None:
        self._seen[Finding(source, kind, message, "note", int(count))] = None


def counted(count: Any, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[Any] | np.ndarray, most: int = 3) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
