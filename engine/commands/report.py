"""`volwalk report`: redraw a run's page from its tables."""

from collections.abc import Sequence
from pathlib import Path

from ...data_feeds.errors import InputError
from ..report import write_report
from ..store import read_run


def run(folder: Path, assets: Sequence[str] = ()) -> int:
    """`assets` come first on the page, and have charts however large the run is."""
    result, page = read_run(folder), folder / "report.html"
    try:
        write_report(result, page, {}, assets)
    except OSError as error:
        remedy = "Copy the run to a folder that you can write to."
        raise InputError(f"Cannot write {page}: {error.strerror}. {remedy}") from error
    print(page)
    return 0
