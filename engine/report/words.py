"""Numbers and lists as a reader would write them."""

import math
from collections.abc import Sequence

MISSING = "–"
MEASURE_NAMES = {"abs_return": "|r|", "std3": "std3", "realized": "variance"}


def number(value: float | None, pattern: str) -> str:
    return MISSING if value is None or not math.isfinite(value) else format(value, pattern)


def pvalue(value: float | None) -> str:
    return "<0.001" if value is not None and value <= 0.001 else number(value, ".3f")


def p_equals(value: float) -> str:
    return "p < 0.001" if value <= 0.001 else f"p = {value:.{3 if value < 0.1 else 2}f}"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], at_most: int = 4) -> str:
    if len(names) > at_most:
        names = [*names[: at_most - 1], f"{len(names) - at_most + 1} others"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
