"""The words with which a tariff says when a price holds: times of day, days of the week and months."""

import re
from dataclasses import dataclass

from gridnn.data.columns import plain
from gridnn.data.parsing.stamps import time_of_day
from gridnn.data.parsing.times import names_an_end_apart

MINUTES = 24 * 60
_RANGE = re.compile(r"\s*(?:[-\N{EN DASH}\N{EM DASH}]|\bto\b|\bbis\b)\s*")
_CLOCK = re.compile(
    r"(?:\d{4}-\d\d-\d\d[ t])?"  # the date that a spreadsheet gives a bare time
    r"(\d\d?(?:(?::\d\d){1,2}|h\d\d|\.00?|\.30)?)(?: ?([ap])\.?m\.?| ?h| ?uhr)?"
)


def names_an_end(heading: str) -> bool:
    """Whether a heading such as end, validTo or "until" names the end of a period."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return names_an_end_apart(re.sub(r"(?i)until|till|ends|ending", "end", words))


def minutes_in(cell: str) -> list[int] | None:
    """Give a time of day, or the two of a range, in minutes. Any other text gives None.

    >>> minutes_in("7"), minutes_in("6:30 pm"), minutes_in("22:00-06:00"), minutes_in("6.5")
    ([420], [1110], [1320, 360], None)
    """
    text = cell.strip().lower()
    parts = [text] if _CLOCK.fullmatch(text) else _RANGE.split(text)
    clocks = [_CLOCK.fullmatch(part) for part in parts]
    times = [clock and time_of_day(clock[1].removesuffix(".0") + (clock[2] or "")) for clock in clocks]
    if None in times or len(times) > 2:
        return None
    return [round(time / 60e6) for time in times if time is not None]


@dataclass(frozen=True)
class Cycle:
    """The days of the week, or the months of the year."""

    headings: tuple[str, ...]
    names: tuple[str, ...]  # of each member, in English and in German
    groups: dict[str, range]
    numbered: bool  # whether all agree on which member is number 1
    example: str

    def members_in(self, cell: str, numbers: bool = False) -> set[int] | None:
        """Give the members, from 0, of a list of names and ranges. A range may pass the end of the cycle.

        >>> DAYS.members_in("Fri-Mon"), MONTHS.members_in("Jan, 11 to 12", numbers=True), DAYS.members_in("holiday")
        ({0, 4, 5, 6}, {0, 10, 11}, None)
        """
        members: set[int] = set()
        for part in re.split(r"[,;/&+]|\band\b|\bund\b", cell.lower()):
            if plain(part) in self.groups:
                members |= set(self.groups[plain(part)])
                continue
            words = _RANGE.split(part)
            ends = [place for word in words if (place := self._place(plain(word), numbers)) is not None]
            if len(ends) != len(words) or len(ends) > 2:
                return None
            count = len(self.names)
            members |= {(ends[0] + step) % count for step in range((ends[-1] - ends[0]) % count + 1)}
        return members

    def _place(self, word: str, numbers: bool) -> int | None:
        if word.isdecimal():
            return int(word) - 1 if numbers and self.numbered and 1 <= int(word) <= len(self.names) else None
        word = word.removesuffix("s") if len(word) > 3 else word
        places = [place for place, names in enumerate(self.names) if re.search(rf"\b{word}", names)]
        return places[0] if len(places) == 1 and len(word) > 1 else None


DAYS = Cycle(
    headings=("day", "days", "weekday", "weekdays", "daytype", "dayofweek", "dow", "tag", "tage", "wochentag"),
    names=(
        *("monday montag", "tuesday dienstag", "wednesday mittwoch", "thursday donnerstag", "friday freitag"),
        *("saturday samstag", "sunday sonntag"),
    ),
    groups=dict.fromkeys(("weekday", "weekdays", "workday", "workdays"), range(5))
    | dict.fromkeys(("weekend", "weekends", "wochenende"), range(5, 7))
    | dict.fromkeys(("all", "alldays", "daily", "everyday", "alle", "taglich"), range(7)),
    numbered=False,
    example="Mon-Fri, Sat or weekend",
)
MONTHS = Cycle(
    headings=("month", "months", "season", "monat", "monate", "saison"),
    names=(
        *("january januar", "february februar", "march marz mrz", "april", "may mai", "june juni", "july juli"),
        *("august", "september", "october oktober", "november", "december dezember"),
    ),
    groups=dict.fromkeys(("all", "allyear", "alle"), range(12)),
    numbered=True,
    example="Jun-Sep or 10-5",
)
