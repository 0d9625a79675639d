"""What a tariff's file holds, and what its kinds share: the units of its prices, and the zone of its times."""

import re
from dataclasses import dataclass
from datetime import timezone
from typing import NamedTuple

import pandas as pd

from gridnn.data.options import Options
from gridnn.data.parsing.times import find_times
from gridnn.data.parsing.zones import name_of_zone
from gridnn.errors import InputError
from gridnn.units import CURRENCIES, Unit, quantity_of, unit_in, unit_named

UNIT_HEADINGS = ("currency", "wahrung", "unit", "units", "einheit")  # in the order of the parts of EUR/MWh
_ABBREVIATED_ZONE = re.compile(r"[(\[][A-Z]{1,3}[SD]T\b")


class PriceUnit(NamedTuple):
    """The unit of a price. Either part is None where the file does not state it."""

    money: Unit | None
    energy: Unit | None


@dataclass(frozen=True)
class PriceList:
    """Columns of prices, by their starts or by their intervals."""

    prices: pd.DataFrame
    units: dict[str, str]  # that the file states apart from the headings

    def unit_of(self, column: str) -> PriceUnit:
        """Put together what the heading and the rest of the file say of a column's unit."""
        stated = [price_unit(text, column) for text in (self.units.get(column), _in_heading(column)) if text]
        moneys, energies = ({part for unit in stated if (part := unit[side])} for side in (0, 1))
        if len(stated) == 2 and _is_only_a_currency(stated[0]) and stated[1].money:
            return stated[1]
        if len(moneys) > 1 or len(energies) > 1:
            raise InputError(f"The price {column!r} is also said to be in {self.units[column]}. Mend the file.")
        return PriceUnit(next(iter(moneys), None), next(iter(energies), None))


def _is_only_a_currency(unit: PriceUnit) -> bool:
    """A file may name its currency, and still head a column with that currency's cents or its sign."""
    return bool(unit.money and unit.money.size == 1 and not unit.energy)


def joined_unit(parts: list[str]) -> str:
    """Join a currency and a unit, which may repeat that currency.

    >>> joined_unit(["EUR", "MWh"]), joined_unit(["EUR", "ct/kWh"])
    ('EUR/MWh', 'ct/kWh')
    """
    return "/".join("/".join(parts).split("/")[-2:])


def _in_heading(heading: str) -> str | None:
    """Beside what any heading may hold, a price's has such as "(p/kWh incl. VAT)" or "price in cents"."""
    ratio = re.search(r"(?<=[(\[])[^\s/]+ ?/ ?(\w+)", heading)
    if ratio and quantity_of(ratio[1]) == "energy":
        return ratio[0]
    last_word = re.split(r"[ _]", heading)[-1]
    return unit_in(heading) or (last_word if quantity_of(last_word) in CURRENCIES else None)


def price_unit(text: str, column: str) -> PriceUnit:
    """A currency that the table of units lacks stands for itself, and "1" for one that is not named."""
    above, _, below = (part.strip() for part in text.partition("/"))
    first, second = unit_named("ct" if above == "c" else above), unit_named(below)
    if first and first.quantity == "energy" and not below:
        return PriceUnit(None, first)
    is_money = first.quantity in CURRENCIES if first else bool(below or re.fullmatch("[A-Z]{3}", above))
    if not is_money or (below and quantity_of(below) != "energy"):
        raise InputError(f"{column!r} is in {text}, which is no price of energy, such as EUR/kWh or ct/kWh.")
    return PriceUnit(None if above == "1" else first or Unit(above, above.casefold()), second)


def zone_of(heading: str, options: Options, span: pd.Interval) -> str | None:
    """Give the zone of times without an offset: that which their heading names, or the option's, or the forecast's."""
    own = span.left.tz and name_of_zone(span.left.tz)
    usual = options.timezone or own
    stated = _zone_in(heading, usual or "UTC")
    if not (stated or options.timezone or _zone_in(heading, "UTC")) and _ABBREVIATED_ZONE.search(heading):
        raise InputError(f"The zone in {heading!r} is not known. Name it, as in +tariff_options.timezone=Asia/Dubai.")
    zone = stated or usual
    if zone and not own:
        raise InputError(
            f"The tariff is in the zone {zone}, but the model's times have no zone. Train it with dataset.timezone."
        )
    return zone


def _zone_in(heading: str, usual: str) -> str | None:
    """Ask the reader of times what it makes of a stamp under this heading."""
    found = find_times(pd.DataFrame({heading: ["2024-01-01 12:00"]}), Options(timezone=usual))
    assert found
    stamps = found[0]
    if stamps.offset is None:
        return stamps.local_zone
    return name_of_zone(timezone(stamps.offset.iloc[0]))
