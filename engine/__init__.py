"""Configuration, event loop, broker, scoring, report, live signals and command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..data_feeds import InputError
    from .config import Config, load_config
    from .errors import RunError
    from .result import Result
    from .run import backtest
    from .store import read_run

__all__ = ["Config", "InputError", "Result", "RunError", "backtest", "load_config", "read_run"]

# Imported on first use, so that `volwalk --help` loads nothing heavy.
_HOMES = {
    "Config": ".config",
    "InputError": "..data_feeds",
    "Result": ".result",
    "RunError": ".errors",
    "backtest": ".run",
    "load_config": ".config",
    "read_run": ".store",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
