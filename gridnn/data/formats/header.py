"""Where a table's rows begin, and which of the lines above names its columns."""

import re

from gridnn.data.columns import plain
from gridnn.data.formats.lines import Row, is_data, split
from gridnn.data.parsing.cells import TIME_WORDS, kind_of
from gridnn.data.parsing.suffixes import UNIT_WORDS
from gridnn.errors import InputError
from gridnn.units import unit_in, unit_named

_SPAN_WORDS = re.compile(r"\b(start|begin|beginn|end|ende|from|von|period|interval)\b", re.IGNORECASE)
_BELOW_A_NAME = re.compile(  # besides units
    r"[\[(].*[\])]|°.?|deg\w*|-|units?|einheit|ts|rn|avg|smp|utc\S*|gmt\S*|[cewmp]e?[sd]?t|mes?z|local( time)?|"
    r"iso.?8601|[ymdhst]{2,4}([-/.: T]+[ymdhstj]{2,4})+",
    re.IGNORECASE,
)
_FACT = re.compile(
    r".*:|.*(time.?zone|zeitzone|format|interval length|resolution).*|(export|report|creat|generat|download)\w+.*|"
    r"(start|end|from|to) (date|time) of.*",
    re.IGNORECASE,
)


def first_data_row(rows: list[Row], kinds: list[str], begin: int) -> int:
    """The first row like the typical ones, unless new names follow it: then it only describes the site."""
    for index in range(begin, len(rows)):
        if is_data(rows[index], kinds):
            valued = ("number", "number") in zip(kinds, map(kind_of, rows[index]), strict=False)
            following = rows[index + 1 : index + (4 if valued else 30)]
            names = [row for row in following if not is_data(row, kinds) and _naming_score(row, kinds) > 0.9]
            last = not any(is_data(row, kinds) for row in rows[index + 2 : index + (8 if valued else 32)])
            if last or len(kinds) == 1 or all(row in rows[:index] for row in names):
                return index
    raise InputError("No rows of numbers were found. Is this the right file, delimiter and header line?")


def _naming_score(row: Row, kinds: list[str]) -> float:
    """Score a row as a header: best is a distinct word over each column in use, one of them about time."""
    used = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "missing"]
    words = {cell for cell in used if re.search(r"[^\W\d_]", cell)} | _parts_of_the_day(row, kinds)
    surplus = sum(map(bool, row)) - sum(map(bool, used))
    share = len(words) / sum(kind != "missing" for kind in kinds)
    about_time = any(TIME_WORDS.search(word) or _SPAN_WORDS.search(word) for word in words) and share > 0.3
    named = list(filter(None, row))
    repeats = 1 - len(set(named)) / max(len(named), 1)  # also over columns that happen to be empty
    return share + 0.6 * about_time - 0.05 * min(surplus, 4) - 0.05 * repeats * bool(named)


def _parts_of_the_day(row: Row, kinds: list[str]) -> set[str]:
    """Where a day is a row, the names over its readings are times of day, or a count."""
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind == "number"]
    counted = {str(number) for number in range(len(cells) + 1)}
    names = {cell for cell in cells if kind_of(cell) == "time" or cell in counted}
    return names if len(names) >= 23 else set()


def _is_no_header(row: Row) -> bool:
    """Whether it is a row of units, or a fact about the file that happens to be as wide as the table."""
    cells = [cell for cell in row if cell]
    is_fact = len(cells) == 2 and bool(_FACT.fullmatch(cells[0]))
    return is_fact or all(unit_named(cell) or _BELOW_A_NAME.fullmatch(cell) for cell in cells)


def units_in(names: Row, rows: list[Row]) -> dict[str, str]:
    """Give the units that the first row of units among these states, by the names of their columns."""
    for row in (row for row in rows if not {"number", "time"} & set(map(kind_of, row))):
        units = {name: unit_named(cell) for name, cell in zip(names, row, strict=False)}
        if any(units.values()):
            return {name: unit.symbol for name, unit in units.items() if unit}
    return {}


def fact_in(lines: list[str], name: str) -> str | None:
    """Give what a line such as "Unit: kW" or "Time zone;UTC" states. `name` is a pattern for its plain first part."""
    pairs = (re.fullmatch(r'\W*([^:=,;|\t]+)[:=,;|\t][:=,;|\s"]*([^,;|\t"]+)[,;|\s"]*', line) for line in lines)
    return next((pair[2].strip() for pair in pairs if pair and re.fullmatch(name, plain(pair[1]))), None)


def unit_above(lines: list[str], measured: list[str]) -> dict[str, str]:
    """Give the unit that the lines above the header state, if there is one column of numbers, and it names none."""
    unit = unit_named(fact_in(lines, UNIT_WORDS) or "")
    bare = [name for name in measured if not unit_in(name)]
    return {bare[0]: unit.symbol} if unit and len(measured) == len(bare) == 1 else {}


def guess_header(lines: list[str], delimiter: str, kinds: list[str]) -> int:
    """The best line of the block above the data that is as wide as the data; rows of units lie in that block too."""
    used = max(index for index, kind in enumerate(kinds, 1) if kind != "missing")
    scores: dict[int, float] = {}
    nearest = 0
    for number in range(len(lines), 0, -1):
        names = names_in(lines[number - 1], delimiter, kinds)
        if not re.search(r"\w", lines[number - 1]):
            if scores and max(scores.values()) > 0.9:
                break
        elif len(names) >= used:
            scores[number] = _naming_score(names, kinds) - 0.3 * (len(names) > len(kinds) + 1)
            scores[number] -= 1.2 * _is_no_header(names)
        elif scores:
            break
        elif (
            len(names) > 1
            and all(kind_of(name) == "text" for name in names if name)
            and names[0] == split(lines[number - 1], delimiter)[0]
        ):
            nearest = nearest or number
        if len(scores) == 8:
            break
    if not scores and nearest == len(lines) > 0 and TIME_WORDS.search(lines[-1]):
        raise InputError(
            f"Line {nearest} names fewer columns than the {used} that the rows below it have. If commas are both the "
            "delimiter and the decimal mark, export the file again. If it names the first columns, give "
            f"header={nearest}; if it is no header, header=0."
        )
    best = sorted(number for number, score in scores.items() if score == max(scores.values())) or [0]
    # Of equals the first is taken, since units follow names. But above two names, a full pair is a fact about the file.
    is_pair = used == 2 and len(best) > 1 and all(names_in(lines[best[0] - 1], delimiter, kinds)[:2])
    return best[-1] if is_pair else best[0]


def names_in(line: str, delimiter: str, kinds: list[str]) -> Row:
    line = re.sub(r"^\s*(#+|//|%|!) *", "", line)
    names = split(line, delimiter)
    if delimiter == " " and len(names) != len(kinds):
        # Spaces also stand inside names, and between a date and its time of day.
        pair = next((i for i in range(1, len(kinds)) if kinds[i - 1 : i + 1] == ["time", "time"]), 0)
        for guess in (names, re.split(r"\s{2,}|\t", line.strip())):
            if len(guess) == len(kinds):
                return guess
            if pair and len(guess) == len(kinds) - 1:
                return [*guess[:pair], "time of day", *guess[pair:]]
        return []
    # R's write.table leaves its row names without a heading.
    return ["", *names] if len(names) == len(kinds) - 1 and kinds[1] == "time" != kinds[0] else names


def distinct(names: Row) -> Row:
    seen: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        seen[f"column {number}" if not name else f"{name} (column {number})" if name in seen else name] = None
    return list(seen)
