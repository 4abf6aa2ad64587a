"""No forecast is missing or absurd through the worst days of real files."""

import pytest

from benchmarks.robustness import MODELS, faults


@pytest.mark.parametrize(
    ("file", "start", "end"),
    [
        ("SPX_stooq.csv.gz", "1987-10-01", "1987-12-15"),
        ("EWZ_close.csv", "2008-09-15", "2008-12-01"),
        ("SVXY_close.csv", "2018-01-20", "2018-04-01"),
        ("PETR4.SA_yahoo.csv", "2020-02-20", "2020-05-01"),
    ],
)
def test_forecasts_stay_sane_through_a_crash(data_dir, file, start, end):
    source = {"prices": {"path": data_dir / "daily" / file, "start": "1980-01-01", "end": end}}
    counts = faults(source, MODELS, start=start, horizons=[1, 21])
    assert set(counts.index) == set(MODELS)
    assert counts[["missing", "absurd"]].sum().tolist() == [0, 0], counts
