"""The one table of units, how a heading names one, and how numbers go from one to another."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeVar

from gridnn.errors import InputError

Numbers = TypeVar("Numbers")


class Unit(NamedTuple):
    symbol: str
    quantity: str  # units of one quantity can be converted into each other
    size: float = 1.0
    zero: float = 0.0  # its value where the quantity's first unit is zero


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}  # where case is lost, the earlier is meant
_PREFIXED: dict[str, dict[str, float]] = {
    "power": {"W": 1},
    "energy": {"Wh": 1, "J": 1 / 3600},
    "peak power": {"Wp": 1},
    "reactive power": {"var": 1},
    "reactive energy": {"varh": 1},
    "apparent power": {"VA": 1},
    "apparent energy": {"VAh": 1},
    "frequency": {"Hz": 1},
}
# For each quantity, the size of each unit. Other spellings follow its symbol.
_OTHERS: dict[str, dict[str, float]] = {
    "energy": {"TWh": 1e12, "therm therms": 29_307.1},
    "voltage": {"V volts": 1, "kV": 1e3, "mV": 1e-3},
    "current": {"A amps": 1, "kA": 1e3, "mA": 1e-3},
    "charge": {"Ah": 1, "mAh": 1e-3},
    "pressure": {"Pa": 1, "hPa mbar mb": 100, "kPa": 1e3, "bar": 1e5, "inHg": 3386.39},
    "length": {"m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "inch in": 0.0254, "ft": 0.3048},
    "area": {"m² m2 m^2": 1, "cm² cm2 cm^2": 1e-4},
    "volume": {"m³ m3 m^3": 1, "l": 1e-3, "ft³ ft3": 0.0283168, "gal": 0.00378541},
    "time": {"h": 1, "min": 1 / 60, "s": 1 / 3600},
    "length/time": {"m/s ms": 3600, "km/h kmh kph": 1e3, "kn kt knots": 1852, "mph mp/h": 1609.344},
    "power/area": {"W/m² Wm2 Wm-2": 1},
    "angle": {"° deg degrees": 1},
    "share": {"% percent": 1, "ppm": 1e-4},
    "rotation": {"rpm": 1},
    "sound": {"dB": 1},
    "euro": {"EUR € euro": 1, "ct cent cents": 0.01},
    "dollar": {"USD $": 1, "¢": 0.01},
    "pound": {"GBP £": 1, "p pence": 0.01},
    "franc": {"CHF": 1, "Rp": 0.01},
    "krona": {"SEK": 1, "öre": 0.01},
    "krone": {"kr NOK DKK": 1, "øre": 0.01},
}
CURRENCIES = ("euro", "dollar", "pound", "franc", "krona", "krone")
_TEMPERATURES = {"°C degC C celsius": (1, 0), "°F degF F fahrenheit": (5 / 9, 32), "K": (1, 273.15)}

_BRACKETS = re.compile(r"[(\[\uff08]([^()\[\]]+)[)\]\uff09]")  # the full-width ones too
# Outside brackets only a power or an energy is told from a word, as in load_mw, PowerkW or "eur per MWh".
_IN_WORDS = re.compile(
    r"(?:(?P<before>[^\W\d_]+|[€$£¢])?(?P<joint>[ _]?/ ?|[ _]?(?i:per)[ _]?|[ _]))?"
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[KMG]|kW))"
    r"(?P<unit>(?i:[kmg](?:w[-·⋅*.]h|wh?|varh?|vah?)|wh?(?=$|/))(?:/\w+|_m2)?)(?![a-z])"
)
_PER_SOMETHING = re.compile(
    r"price|preis|prix|precio|cost|co2|carbon|emission|(?<![a-z])per[ _]?[kmg]wh", re.IGNORECASE
)


def _table() -> dict[str, Unit]:
    units: dict[str, Unit] = {}
    for quantity, bases in _PREFIXED.items():
        for base, size in bases.items():
            units |= {prefix + base: Unit(prefix + base, quantity, size * by) for prefix, by in _PREFIXES.items()}
    for quantity, sizes in _OTHERS.items():
        for spellings, size in sizes.items():
            units |= dict.fromkeys(spellings.split(), Unit(spellings.split()[0], quantity, size))
    for spellings, (size, zero) in _TEMPERATURES.items():
        units |= dict.fromkeys(spellings.split(), Unit(spellings.split()[0], "temperature", size, zero))
    return units


_UNITS = _table()
_IN_ANY_CASE = {
    symbol.casefold(): unit for symbol, unit in reversed(_UNITS.items()) if len(symbol) > 1 or symbol == "W"
}


@lru_cache(maxsize=2**12)
def unit_named(text: str) -> Unit | None:
    """Look up a unit, or a ratio of which one part is known. Give None for any other text.

    >>> unit_named("KWH").symbol, unit_named("€/MWh").quantity, unit_named("north")
    ('kWh', 'euro/energy', None)
    """
    bare = re.sub(r"^in |[\s()\[\]]|(?<=W)[-·⋅*.](?=h)", "", unicodedata.normalize("NFKC", text.replace("º", "°")))
    if unit := _UNITS.get(bare) or _IN_ANY_CASE.get(bare.casefold()):
        return unit
    if bare.count("/") != 1 or not any(map(unit_named, bare.split("/"))):
        return None
    above, below = map(_known_or_not, bare.split("/"))
    quantity = f"{above.quantity}/{below.quantity}".replace("energy/time", "power")
    return Unit(f"{above.symbol}/{below.symbol}", quantity, above.size / below.size)


def _known_or_not(text: str) -> Unit:
    return unit_named(text) or Unit(text, _letters(text))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def quantity_of(unit: str | None) -> str | None:
    """Give "power", "energy" and so on, or None for an unknown unit."""
    known = unit_named(unit or "")
    return known.quantity if known else None


def energy_of(unit: str) -> str | None:
    """Give the energy of a power over an hour, or an energy itself. Any other unit gives None.

    >>> energy_of("KW"), energy_of("Wh"), energy_of("MWh/h"), energy_of("m/s")
    ('kWh', 'Wh', 'MWh', None)
    """
    known = _known_or_not(unit)
    if known.quantity == "power":
        return known.symbol.removesuffix("/h") if known.symbol.endswith("/h") else f"{known.symbol}h"
    return known.symbol if known.quantity == "energy" else None


def is_energy(unit: str | None) -> bool:
    """Say whether it is an energy of any kind, perhaps for each square metre."""
    return (quantity_of(unit) or "").partition("/")[0].endswith("energy")


def split_unit(heading: str) -> tuple[str, str | None]:
    """Split off the brackets at the end of a heading, whatever they hold.

    >>> split_unit("wind speed (km/h)")
    ('wind speed', 'km/h')
    """
    found = re.fullmatch(rf"(.+?)\s*{_BRACKETS.pattern}", heading)
    return (found[1], found[2]) if found else (heading, None)


def unit_in(heading: str) -> str | None:
    """Give the symbol of the known unit that a heading names. A price without its currency is in "1/kWh", say.

    >>> [unit_in(heading) for heading in ("speed (m/s)", "load_mw", "kWh", "eur_mwh", "price per kWh", "load (east)")]
    ['m/s', 'MW', 'kWh', 'EUR/MWh', '1/kWh', None]
    """
    texts = _BRACKETS.findall(heading)[::-1]
    if words := _IN_WORDS.search(heading):
        money = quantity_of(words["before"]) in CURRENCIES and (words["before"] != "p" or "/" in words["joint"])
        texts.append(f"{words['before']}/" * money + words["unit"].replace("_", "/"))
    texts.sort(key=lambda text: len(text) == 1)  # a letter may name a phase
    unit = next(filter(None, map(unit_named, texts)), None)
    if unit and unit.quantity == "energy" and _PER_SOMETHING.search(heading):
        return f"1/{unit.symbol}"
    return unit.symbol if unit else None


def without_unit(heading: str) -> str:
    """Give what a heading names apart from its unit, plainly, so that "Power (kW)" and power_mw are alike."""
    bare, brackets = split_unit(heading)
    if brackets and unit_named(brackets):
        return _letters(bare)
    words = _IN_WORDS.search(heading)
    return _letters(heading[: words.start("unit")] + heading[words.end("unit") :] if words else heading)


def factor_between(unit: str, wanted: str) -> float:
    """Give what a number in `unit` is multiplied by to be in `wanted`. Temperatures need `converted`."""
    one, other = map(_known_or_not, (unit, wanted))
    if one.quantity != other.quantity:
        raise InputError(f"{unit} and {wanted} are not units of the same thing")
    return one.size / other.size


def converted(values: Numbers, unit: str, wanted: str) -> Numbers:
    """Bring numbers to another unit of the same quantity. If the two are one unit, `values` itself is returned.

    >>> converted(1500, "W", "kW"), round(converted(50, "°F", "degC"), 9)
    (1.5, 10.0)
    """
    factor = factor_between(unit, wanted)
    zero, wanted_zero = (_known_or_not(each).zero for each in (unit, wanted))
    if factor == 1 and zero == wanted_zero:
        return values
    return (values - zero) * factor + wanted_zero  # type: ignore[operator, return-value]
