"""The dates on which a site shuts each year, such as those between Christmas and New Year."""

import numpy as np
import pandas as pd

AROUND = "57D"  # the stretch whose working days and days off a day is compared with
CONTRAST = 4.0  # times the working days' usual distance from their level, by which days off must differ
SHUT = 0.4  # of the way from a day off to a working day
FEWEST_YEARS = 2


def closures_in(readings: pd.Series, working_days: np.busdaycalendar) -> list[list[int]]:
    """List the months and days that were like a day off in every year in which they fell on a working day."""
    days = readings.groupby(readings.index.tz_localize(None).normalize()).mean().dropna()
    if len(days) < 365:
        return []
    working = np.is_busday(days.index.to_numpy().astype("M8[D]"), busdaycal=working_days)
    working_level = days.where(working).rolling(AROUND, center=True).median()
    resting_level = days.where(~working).rolling(AROUND, center=True).median()
    gap = working_level - resting_level
    if not gap.abs().median() > CONTRAST * (days - working_level)[working].abs().median():
        return []
    activity = ((days - resting_level) / gap)[working].dropna()
    years = activity.groupby([activity.index.month, activity.index.day]).agg(["max", "count"])
    shut = years.index[(years["max"] < SHUT) & (years["count"] >= FEWEST_YEARS)]
    return [[int(month), int(day)] for month, day in shut if (month, day) != (2, 29)]
