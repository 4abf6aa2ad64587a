"""Intraday bars or trades are sorted into trading days, and become daily bars and measures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from . import cleaning
from .calendars import TradingCalendar
from .clocks import place, starts_of_runs
from .daily import Days, finished
from .errors import InputError
from .findings import Findings, counted, listed
from .realized import MINUTE, GridReturns, Ticks, grid_returns, measures
from .series import Dates, Floats
from .spec import Source
from .tables.table import Rows

_SECOND = 1_000_000
_OUTAGE = 30 * MINUTE
_SHORT_SHARE = 0.8
_USUAL_DAYS = 10
# B3's futures trade before and after its shares, so its calendar's hours fit only some files.
_LOOSE_HOURS = ("BVMF",)


@dataclass(frozen=True)
class Intraday:
    days: Days
    returns: GridReturns
    is_utc: bool


def intraday_days(
    rows: Rows,
    source: Source,
    calendar: TradingCalendar,
    final_at: np.datetime64 | None,
    findings: Findings,
) -> Intraday:
    """`rows` are in order. Each day's values come from that day's rows and earlier ones."""
    filled = cleaning.has_value(rows)
    cleaning.report_missing(rows.label, rows.stamps.clock[~filled].astype("M8[s]"), findings)
    rows = rows.take(filled)
    are_bars = "open" in rows.values or "high" in rows.values
    ends_stamped = source.stamp == "close"
    stamps = rows.stamps
    if ends_stamped:  # so that the bar which ends at midnight falls on the day before
        stamps = replace(stamps, clock=stamps.clock - np.timedelta64(1, "us"))
    placed = place(stamps, calendar, source.timezone)
    times, days = placed.moments.view(np.int64) + ends_stamped, placed.days

    keep = cleaning.within(days, source)
    if final_at is not None:
        keep &= days <= final_at.astype("datetime64[D]") + 1
    hours = source.hours or ("all" if calendar.name in _LOOSE_HOURS else "regular")
    regular = hours == "regular" and calendar.timezone != "UTC"
    if regular:
        keep &= _in_hours(rows.label, times - ends_stamped, days, are_bars, calendar, findings)
    rows, times, days = _taken(keep, rows, times, days)
    if are_bars:  # trades may share a moment
        rows, times, days = _taken(
            cleaning.unrepeated(rows, rows.stamps.instants, findings), rows, times, days
        )
    _need_rows(rows)
    ticks = _ticks(
        times, days, are_bars and not ends_stamped, are_bars, calendar if regular else None
    )
    over_at = _over_at(ticks, calendar, placed.is_utc)
    if final_at is not None:
        done = finished(rows.label, ticks.dates, over_at, final_at, findings)
        count = done.argmin() if not done.all() else len(done)
        ticks, over_at = ticks.first_days(int(count)), over_at[:count]
        rows = rows.take(np.arange(len(rows)) < len(ticks.times))
        _need_rows(rows)

    values = cleaning.sound_prices(rows, findings)
    raw = values.get("close", values.get("adj_close", np.empty(0)))
    columns = _bars(values, raw, ticks)
    close = values.get("adj_close", raw)
    breaks = calendar.break_seconds(ticks.dates).astype(np.int64) * _SECOND
    returns = grid_returns(ticks, np.log(close), np.log(columns["open"]), breaks)
    columns |= measures(returns)
    _flag(rows.label, ticks, columns["rv"], breaks, calendar, findings)
    if not calendar.is_known and placed.is_utc and not source.timezone:
        findings.note(
            rows.label, "no_calendar", "The exchange is not known, so days change at midnight on "
            "the clock of the time stamps. If that cuts through a session, set `calendar`.",
        )  # fmt: skip
    return Intraday(Days(rows.label, ticks.dates, over_at, columns), returns, placed.is_utc)


def _taken(
    keep: np.ndarray, rows: Rows, times: np.ndarray, days: Dates
) -> tuple[Rows, np.ndarray, Dates]:
    return (rows, times, days) if keep.all() else (rows.take(keep), times[keep], days[keep])


def _need_rows(rows: Rows) -> None:
    if not len(rows):
        raise InputError(
            f"{rows.label} has no finished day within the exchange's hours and the dates asked "
            "for. Check `timezone`, `calendar`, `start` and `end`."
        )


def _micros(moments: np.ndarray) -> np.ndarray:
    return moments.astype("datetime64[us]").view(np.int64)


def _in_hours(
    label: str,
    times: np.ndarray,
    days: Dates,
    are_bars: bool,
    calendar: TradingCalendar,
    findings: Findings,
) -> np.ndarray:
    first = starts_of_runs(days)
    counts = np.diff(first, append=len(days))
    opens, closes = (
        _micros(calendar.open_times(days[first])),
        _micros(calendar.close_times(days[first])),
    )
    # A bar that starts at the close is after hours, unless it is the day's last: the auction.
    closes = closes + (times[first + counts - 1] == closes if are_bars else 1)
    inside = (times >= np.repeat(opens, counts)) & (times < np.repeat(closes, counts))
    if are_bars:  # an hourly bar stamped 09:00 holds an open at 09:30
        gaps = np.diff(times, append=times[-1])
        inside[:-1] |= (
            inside[1:]
            & (gaps[:-1] == gaps[1:])
            & (times[1:] > np.repeat(opens, counts)[1:])
            & (days[1:] == days[:-1])
        )
    if not inside.all():
        report = findings.warn if inside.mean() < 0.9 else findings.note
        report(
            label, "outside_hours", f"Left out {counted((~inside).sum(), 'row')} outside the "
            f'regular hours of {calendar.name}. Set `hours = "all"` to keep them, or `timezone` '
            "if the stamps are not in the exchange's time.", (~inside).sum(),
        )  # fmt: skip
    return inside


def _ticks(
    times: np.ndarray,
    days: Dates,
    starts_stamped: bool,
    are_bars: bool,
    hours: TradingCalendar | None,
) -> Ticks:
    """Find each day's size of bar, and from it the moment at which each price was the last."""
    first = starts_of_runs(days)
    counts = np.diff(first, append=len(days))
    spacing = _spacing(times, first, counts)
    length = spacing if are_bars else np.zeros_like(spacing)
    if starts_stamped:
        times = times + np.repeat(length, counts)
    begins = times[first] - length
    if hours is not None:
        times = np.minimum(times, np.repeat(_micros(hours.close_times(days[first])), counts))
    return Ticks(days[first], first, counts, times, begins, spacing)


def _spacing(times: np.ndarray, first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each day's usual time between rows, in whole seconds; zero for irregular trades."""
    gaps = np.diff(times, prepend=times[0])
    gaps[first] = -1
    runs = starts_of_runs(gaps)
    table = pd.DataFrame({
        "day": np.searchsorted(first, runs, side="right") - 1,
        "gap": gaps[runs],
        "rows": np.diff(runs, append=len(gaps)),
    })  # fmt: skip
    table = table.loc[(gaps[runs] > 0) & (gaps[runs] % _SECOND == 0)]
    tally = table.groupby(["day", "gap"], as_index=False).sum()
    day, gap, rows = (tally[name].to_numpy() for name in ("day", "gap", "rows"))
    spacing = np.where(counts > 1, 0.0, np.nan)
    spacing[day[::-1]] = gap[::-1]  # the smallest, for a thin market that skips bars
    usual = 2 * rows > counts[day] - 1
    spacing[day[usual]] = gap[usual]
    return pd.Series(spacing).ffill().fillna(0).to_numpy(np.int64)


def _over_at(ticks: Ticks, calendar: TradingCalendar, is_utc: bool) -> np.ndarray:
    """The close, or later if this file's days have been running on past it."""
    closes = calendar.close_times(ticks.dates)
    if not is_utc or (calendar.is_known and calendar.timezone == "UTC"):
        return closes
    overrun = np.maximum(np.ceil((ticks.ends - _micros(closes)) / _SECOND), 0)
    usual = pd.Series(overrun).rolling(5, min_periods=1).median().shift().fillna(0).to_numpy()
    return closes + np.maximum(overrun, usual).astype("timedelta64[s]")


def _bars(values: Mapping[str, Floats], raw: Floats, ticks: Ticks) -> dict[str, Floats]:
    first, last = ticks.first, ticks.first + ticks.counts - 1
    adjusted = values.get("adj_close", raw)
    factor = adjusted[last] / raw[last]
    opens = values.get("open", raw)[first]
    opens = np.where(np.isnan(opens), raw[first], opens)
    highs = np.fmax(
        np.fmax.reduceat(values.get("high", raw), first), np.maximum.reduceat(raw, first)
    )
    lows = np.fmin(np.fmin.reduceat(values.get("low", raw), first), np.minimum.reduceat(raw, first))
    columns = {"open": opens * factor, "high": highs * factor, "low": lows * factor}
    columns |= {"close": adjusted[last], "raw_close": raw[last]}
    if "volume" in values:
        columns["volume"] = np.add.reduceat(np.nan_to_num(values["volume"]), first)
    return columns


def _flag(
    label: str,
    ticks: Ticks,
    rv: Floats,
    breaks: np.ndarray,
    calendar: TradingCalendar,
    findings: Findings,
) -> None:
    dates = ticks.dates
    gaps = np.diff(ticks.times, prepend=ticks.times[0])
    gaps[ticks.first] = 0
    silence = np.maximum.reduceat(gaps, ticks.first) - ticks.spacing - breaks
    # Against the days around, because a lunch break or a thin market is no outage.
    outage = silence - np.maximum(_usual(silence), 0) >= np.maximum(_OUTAGE, ticks.spacing)
    span = ticks.ends - ticks.begins
    short = span < _SHORT_SHARE * _usual(span)
    if calendar.is_known and calendar.timezone == "UTC":
        outage |= span <= _usual(span) - np.maximum(_OUTAGE, ticks.spacing)
    half = short & calendar.is_short(dates)
    for kind, flagged, what, report in (
        ("outage", outage & ~half, "with an outage of 30 minutes or more", findings.warn),
        ("half_day", half, "on which the exchange kept short hours (half days)", findings.note),
        ("short_day", short & ~half & ~outage, "much shorter than usual (half days, or incomplete)", findings.warn),
    ):  # fmt: skip
        if flagged.any():
            message = f"{counted(flagged.sum(), 'day')} {what}: {listed(dates[flagged], 8)}. "
            report(
                label, kind, message + "Their measures cover the rows that exist.", flagged.sum()
            )
    if (
        len(span) > 1
        and not half[-1]
        and span[-1] < _usual(span)[-1] - max(15 * MINUTE, ticks.spacing[-1])
    ):
        message = f"The last day, {dates[-1]}, stops early. It may be unfinished: if so, set `end`."
        findings.warn(label, "short_last_day", message)
    if np.isnan(rv).any():
        empty = dates[np.isnan(rv)]
        message = f"No measures on {counted(len(empty), 'day')} without a move: {listed(empty)}."
        findings.note(label, "no_moves", message, len(empty))


def _usual(values: np.ndarray) -> Floats:
    window = pd.Series(values).rolling(2 * _USUAL_DAYS + 1, center=True, min_periods=1)
    return window.median().to_numpy()
