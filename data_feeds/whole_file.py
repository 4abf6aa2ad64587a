"""Writes to a cache that leave either the old file or the new one, never a part."""

import contextlib
import uuid
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """Replace `path` in one step. A cache that cannot be written is simply not used."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
