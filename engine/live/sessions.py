"""Where a moment falls among an exchange's sessions."""

import datetime as dt
from typing import Any

import numpy as np

from ...data_feeds.calendars import TradingCalendar

_SEARCH_DAYS = 70  # longer than any closure
_SHORTEST_NIGHT = np.timedelta64(2, "h")


def utc_now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def stamp(moment: dt.datetime) -> str:
    """As the journal writes times. Such stamps sort as the moments do."""
    return f"{moment.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"


def close_of(calendar: TradingCalendar, day: dt.date) -> dt.datetime:
    return moment_of(calendar.close_times(day))


def last_closed(calendar: TradingCalendar, moment: dt.datetime) -> dt.date:
    """The latest session that was over at `moment`."""
    limit = instant(moment)
    days = limit.astype("datetime64[D]") + np.arange(-_SEARCH_DAYS, 2)
    return days[calendar.is_session(days) & (calendar.close_times(days) <= limit)][-1].item()


def next_to_close(calendar: TradingCalendar, moment: dt.datetime) -> dt.date:
    """The first session that was not yet over at `moment`."""
    return calendar.next_session(last_closed(calendar, moment)).item()


def is_late(calendar: TradingCalendar, origin: dt.date, moment: dt.datetime) -> bool:
    """Whether the next session had opened; on a market that never rests, whether it had closed."""
    target = calendar.next_session(origin)
    opens = calendar.open_times(target)
    rests = calendar.has_hours and opens - calendar.close_times(origin) >= _SHORTEST_NIGHT
    return bool(instant(moment) >= (opens if rests else calendar.close_times(target)))


def moment_of(time: Any) -> dt.datetime:
    return time.item().replace(tzinfo=dt.UTC)


def instant(moment: dt.datetime) -> np.datetime64:
    return np.datetime64(int(moment.timestamp()), "s")
