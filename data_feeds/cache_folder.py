"""Where volwalk keeps what it can fetch or compute again."""

import os
from pathlib import Path


def cache_folder(kind: str) -> Path:
    """`kind` under `$VOLWALK_CACHE`, else under the user's cache folder. It may not exist yet."""
    if root := os.environ.get("VOLWALK_CACHE"):
        return Path(root) / kind
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(base) if base else Path.home() / ".cache") / "volwalk" / kind
