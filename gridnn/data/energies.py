"""Which columns hold the energy of each step, or a like amount. Those are summed, and depend on the step."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.clock import DAY, StepChange, describe, step_changes
from gridnn.data.columns import as_list, noting
from gridnn.errors import InputError
from gridnn.units import is_energy, quantity_of, unit_in

# For a unit's quantity, or for no unit, the words that make a column an amount. A volume may also be a tank's content.
_AMOUNTS = {
    None: r"energ(y|ie|[ií]a)|(?<![a-z])(im)?pulses?(?![a-z])",
    "volume": r"gas|gaz|water|wasser|consum|consom|usage|verbrauch",
    "length": r"(?<![a-z])(rain|precip|niederschlag|regen)",
}
_NO_AMOUNT = re.compile(
    r"price|preis|prix|precio|cost|(?<![a-z])(rate|width|tank|storage|reservoir)(?![a-z])", re.IGNORECASE
)
_STORED = re.compile(r"(?<![a-z])(so[ce]|stored|capacity|remaining|level)(?![a-z])|state.of", re.IGNORECASE)


class Energies(NamedTuple):
    """A frame's columns of energy."""

    of_a_step: Sequence[str] = ()
    cumulative: Sequence[str] = ()  # registers, and the contents of a store
    unclear: Sequence[str] = ()  # that only rise, but over too short a time to tell
    without_unit: Sequence[str] = ()  # that could be energies or powers

    @classmethod
    def of(cls, frame: pd.DataFrame, stated: dict[str, str], cumulative: list[str] | bool | None) -> "Energies":
        """Sort the columns of a sorted frame. `cumulative` is the option, which is inferred if it is None."""
        units = {name: stated.get(name) or unit_in(name) for name in frame}
        names = [name for name, unit in units.items() if _is_amount(name, unit)]
        without_unit = [name for name, unit in units.items() if not unit and name not in names]
        if cumulative is True:
            return cls(cumulative=names)
        unclear = []
        if cumulative is None:
            rising = [name for name in names if _only_rises(frame[name].dropna().to_numpy())]
            unclear = rising if frame.index[-1] - frame.index[0] < 0.9 * DAY else []
            cumulative = [name for name in names if _STORED.search(name) or (name in rising and not unclear)]
        levels = [name for name in names if name in as_list(cumulative or None)]
        return cls(
            [name for name in names if name not in levels and name not in unclear], levels, unclear, without_unit
        )

    def without(self, names: list[str]) -> "Energies":
        left_out = set(names)
        return Energies(*([name for name in kind if name not in left_out] for kind in self))

    def check(self, frame: pd.DataFrame, span: pd.Timedelta | None, faults: dict[str, str] | None) -> None:
        """Refuse the columns that would be wrong on a clock of the rows' own step, or if resampled to `span`."""
        changes = step_changes(frame.index)
        for name in self.without_unit if changes else ():
            with noting(name, faults):
                _require_a_steady_level(frame[name], changes)
        for name in self.of_a_step:
            with noting(name, faults):
                _require_one_step(frame[name], span)
        for name in self.unclear if span else ():
            with noting(name, faults):
                raise InputError(
                    f"{name!r} only rises, as a meter's register does, but for less than a day. List it under "
                    "counters to have its rises, or give aggregate=sum if it is the energy of each step."
                )


def _is_amount(name: str, unit: str | None) -> bool:
    words = _AMOUNTS.get(quantity_of(unit))
    return is_energy(unit) or bool(words and re.search(words, name, re.IGNORECASE) and not _NO_AMOUNT.search(name))


def _require_one_step(energy: pd.Series, span: pd.Timedelta | None) -> None:
    """Refuse energies whose step changes, unless they are summed over a span as long as the longest step."""
    change = max(step_changes(energy.dropna().index), key=lambda change: change.longer, default=None)
    if change and (span is None or span < change.longer):
        raise InputError(
            f"{change} {energy.name!r} is the energy of each step, so its values would not be comparable. Give "
            f"resample={describe(change.common)}, or keep one part with start or end."
        )


def _require_a_steady_level(column: pd.Series, changes: list[StepChange]) -> None:
    if change := next((change for change in changes if _follows_the_step(column, change)), None):
        raise InputError(
            f"{change} The values of {column.name!r} change alike, as energies would. Give "
            f"resample={describe(change.common)} with aggregate=sum, or with aggregate=mean if they are powers."
        )


def _only_rises(values: np.ndarray) -> bool:
    """A step's energy falls about as often as it rises. A register falls only when it is reset."""
    changes = np.diff(values)
    return bool(np.sum(changes > 0) > 4 * np.sum(changes < 0) + 1)


def _follows_the_step(column: pd.Series, change: StepChange) -> bool:
    """Say whether the level over a week on either side changes more like the step than not at all."""
    before = column[change.time - 7 * DAY : change.time].abs().mean()
    after = column[change.time : change.time + 7 * DAY].abs().mean()
    return bool(before > 0 and after > 0 and np.log(after / before) / np.log(change.after / change.before) > 0.5)
