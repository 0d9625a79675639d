"""The totals that a table of sites describes, and what a later table changes in it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import combinations
from typing import Any

from gridnn.data.columns import as_spelled_in, plain
from gridnn.data.sites import TOTAL
from gridnn.errors import InputError

Sites = dict[str, dict[str, Any]]
Terms = dict[str, float]  # the series of a total, with their factors

MOST_LEVELS = 20  # of totals within totals


def totals_in(sites: Sites) -> dict[str, Terms]:
    """Give each total's series. A total that is listed under another brings its own series, times its factor.

    >>> totals_in({"a": {"total": "street"}, "street": {"total": "town", "factor": 2.0}, "b": {"total": "town"}})
    {'street': {'a': 1.0}, 'town': {'a': 2.0, 'b': 1.0}}
    """
    listed: dict[str, Terms] = defaultdict(dict)
    for series, name in _memberships(sites):
        listed[name][series] = sites[series].get("factor", 1.0)
    totals: dict[str, Terms] = {}
    return {name: _terms(name, listed, totals, ()) for name in listed}


def merged(old: Sites, new: Sites, known: Collection[str]) -> Sites:
    """Apply a later table, which changes only the series and the columns that it has.

    A series that it lists with nothing else leaves the table. One that the fleet does not know, as after a slip in its
    name, leaves when a table lists all the others.
    """
    if not new:
        return old
    new = {as_spelled_in(series, old): site for series, site in new.items()}
    columns = {column for site in new.values() for column in site}
    real = {*known, *totals_in(old)}
    unknown = {series for series in old if as_spelled_in(series, real) not in real}
    is_whole = old.keys() - unknown <= new.keys()
    sites = {series: site for series, site in old.items() if not (is_whole and series in unknown)}
    for series, site in new.items():
        kept = {column: value for column, value in old.get(series, {}).items() if column not in columns}
        sites[series] = kept | site if site else {}
    _refuse_lookalikes(totals_in(sites), known)
    return sites


def _memberships(sites: Sites) -> Iterator[tuple[str, str]]:
    """Yield each series with each total that it is listed in."""
    columns = list(dict.fromkeys(column for site in sites.values() for column in site if column.startswith(TOTAL)))
    levels = {column for pair in combinations(columns, 2) if _number_apart(sites, *pair) for column in pair}
    for series, site in sites.items():
        for column in filter(site.__contains__, columns):
            level = column.removeprefix(TOTAL) or TOTAL
            yield series, f"{level} {site[column]}" if column in levels else site[column]


def _number_apart(sites: Sites, one: str, other: str) -> bool:
    """Whether two columns use one name for different things, as with feeder 2 and substation 2.

    A name is the same total in both if the series that have it in one column have nothing in the other, as when a
    large site belongs directly to the town.
    """

    def beside(column: str, second: str) -> set[str]:
        return {site[column] for site in sites.values() if column in site and second in site}

    return bool(beside(one, other) & beside(other, one))


def _terms(name: str, listed: dict[str, Terms], totals: dict[str, Terms], above: tuple[str, ...]) -> Terms:
    """A series that is listed both in a total and in a part of that total counts once."""
    if name in above:
        raise InputError(f"The total {name!r} has the name of a series within it. Mend the table of sites.")
    if len(above) > MOST_LEVELS:
        raise InputError(f"The totals in {above[0]!r} have more than the limit of {MOST_LEVELS} levels.")
    if name not in totals:
        terms: Terms = defaultdict(float)
        for part, factor in listed[name].items():
            if part in listed:
                for series, own in _terms(part, listed, totals, (*above, name)).items():
                    terms[series] += factor * own
        for series, factor in listed[name].items():
            if series not in listed and terms[series] != factor:
                terms[series] += factor
        totals[name] = dict(terms)
    return totals[name]


def _refuse_lookalikes(totals: Collection[str], series: Collection[str]) -> None:
    """A slip in one cell would take a series out of its total."""
    firsts: dict[str, str] = {}
    for name in totals:
        if name in series:
            raise InputError(f"The total {name!r} has the name of a series. Give it another in the table of sites.")
        first = firsts.setdefault(plain(name), name)
        if first != name and _digits(first) == _digits(name):
            raise InputError(
                f"The table of sites has the totals {first!r} and {name!r}. If they are one, spell them alike; if "
                "not, let their names differ by more."
            )


def _digits(name: str) -> list[str]:
    """The feeders 1.12 and 11.2 are no slips."""
    return re.findall(r"\d+", name)
