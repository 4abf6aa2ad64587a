"""Files and services in, clean time-stamped series out; and the point-in-time `History`."""

from .downloads import DownloadError, Feed
from .errors import InputError
from .history import History
from .replay import Replay
from .series import AssetData, Finding, Market, TimedSeries

__all__ = [
    "AssetData",
    "DownloadError",
    "Feed",
    "Finding",
    "History",
    "InputError",
    "Market",
    "Replay",
    "TimedSeries",
]
