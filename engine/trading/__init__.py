"""The broker, the trading loop and the evaluation of strategies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .plan import validate
    from .run import Trading, paper_trade, trade

__all__ = ["Trading", "paper_trade", "trade", "validate"]


def __getattr__(name: str) -> Any:
    # On first use, so that reading a config's [broker] table does not load pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".plan" if name == "validate" else ".run", __name__), name)
