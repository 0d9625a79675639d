"""A horizon as users give it, in steps, as a duration or as "tomorrow", becomes leads on the series' clock."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd

from gridnn.data.clock import describe, duration
from gridnn.engine.horizon import Horizon
from gridnn.engine.serving.question import TimeOfIssue
from gridnn.engine.store.source import Clock
from gridnn.errors import InputError, require_count

MAX_LEAD = 100_000
TODAY = "today"
TOMORROW = "tomorrow"
LONGEST_TO_TOMORROWS_END = pd.Timedelta(hours=49)  # from midnight, over a clock change


def check_horizon(horizon: int | str | None) -> None:
    if isinstance(horizon, str):
        if horizon != TOMORROW and not re.fullmatch(r"[\d.]+\s*[a-zA-Z].*", horizon):
            raise InputError(f"horizon must be a count of steps, a duration such as 36h, or tomorrow; got {horizon!r}.")
        if horizon != TOMORROW:
            duration(horizon, "horizon")
    elif horizon is not None:
        require_count("horizon", horizon)
        require_within_reach(horizon)


def require_within_reach(lead: int) -> None:
    if lead > MAX_LEAD:
        raise InputError(f"A lead may be at most {MAX_LEAD:,} steps. Resample the series to look further.")


def hour_of(issue_time: str | None) -> float | None:
    if issue_time is None:
        return None
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(issue_time))):
        raise InputError(f"issue_time must be a local time of day such as 10:00; got {issue_time!r}.")
    return int(found[1]) + int(found[2]) / 60


def time_of_issue(now: str | datetime | np.datetime64 | None) -> TimeOfIssue | None:
    """Check the option `now`. The computer's clock is read to the minute."""
    if now is None:
        return None
    if isinstance(now, str) and now == "clock":
        return TimeOfIssue(pd.Timestamp(datetime.now().astimezone().replace(second=0, microsecond=0)), True)
    time = pd.NaT
    with suppress(ValueError):
        if isinstance(now, datetime | np.datetime64):
            time = pd.Timestamp(now)
        elif isinstance(now, str) and re.match(r"\d{4}-\d\d-\d\d", now):
            time = pd.Timestamp(datetime.fromisoformat(now))
    if pd.isna(time):
        raise InputError(f"now must be a time such as 2024-05-03T10:00, or clock; got {now!r}.")
    return TimeOfIssue(time.as_unit("us"))


def delay_of(weather_delay: str | None) -> pd.Timedelta:
    if weather_delay is None or weather_delay in (0, "0"):
        return pd.Timedelta(0)
    try:
        if re.fullmatch(r"[-+]?[\d.]+\s*[a-zA-Z].*", weather_delay):
            return pd.Timedelta(weather_delay)
    except (TypeError, ValueError):
        pass
    raise InputError(f"weather_delay must be a duration such as 6h or -30min; got {weather_delay!r}.")


def horizon_on(clock: Clock, horizon: int | str | None, leads: Sequence[int] | None, issue_time: str | None) -> Horizon:
    hour = hour_of(issue_time)
    if hour is not None:
        times = clock.times(0, clock.day)
        if not np.isclose(times.hour + times.minute / 60, hour).any():
            raise InputError(
                f"issue_time={issue_time} is not on the series' clock, which runs in steps of {describe(clock.step)} "
                f"from {clock.start}. Give the time of the last reading that you have when you issue."
            )
    leads = leads or list(range(1, _steps(horizon or 1, clock) + 1))
    return Horizon(sorted({int(lead) for lead in leads}), horizon == TOMORROW, hour)


def asked_horizon(horizon: int | str | None, clock: Clock) -> int | str | None:
    """Check the horizon of one forecast, and turn a duration into steps."""
    if horizon is None or horizon in (TODAY, TOMORROW):
        return horizon
    check_horizon(horizon)
    return _steps(horizon, clock)


def _steps(horizon: int | str, clock: Clock) -> int:
    if not isinstance(horizon, str):
        return horizon
    if horizon == TOMORROW and not clock.day:
        raise InputError(f"horizon=tomorrow needs a step that divides the day, not {describe(clock.step)}.")
    span = LONGEST_TO_TOMORROWS_END if horizon == TOMORROW else duration(horizon, "horizon")
    if horizon != TOMORROW and span % clock.step:
        raise InputError(f"horizon={horizon} is not a whole number of the series' steps of {describe(clock.step)}.")
    require_within_reach(span // clock.step)
    return span // clock.step
