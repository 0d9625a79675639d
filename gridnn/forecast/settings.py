"""What can be asked of a forecaster."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from numbers import Real
from typing import Any

import pandas as pd

from gridnn.data.columns import as_list, find_column
from gridnn.engine.forecasts import column_of
from gridnn.errors import InputError, require_choice, require_count, require_flag, require_number
from gridnn.forecast.horizons import check_horizon, delay_of, hour_of, require_within_reach
from gridnn.training.presets import Choice, Named, resolve

GROUPS = ("model", "optimizer", "features")
MOST_MEMBERS = 256
MOST_QUANTILES = 999
_OF_THE_MACHINE = ("device", "threads")


@dataclass(eq=False)
class Settings:
    target: str | int | None = None
    horizon: int | str | None = None
    _: KW_ONLY
    leads: Sequence[int] | None = None
    issue_time: str | None = None
    inputs: Sequence[str | int] = ()
    known_ahead: Sequence[str | int] = ()
    weather_delay: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    country: str | None = None
    bounds: str | Sequence[float | None] | None = "auto"
    coverage: float = 0.9
    quantiles: Sequence[float] | None = None
    strategy: str = "direct"
    model: str | Callable[..., Any] = "rmlp"
    model_options: dict[str, Any] = field(default_factory=dict)
    optimizer: str | Callable[..., Any] = "ekf"
    optimizer_options: dict[str, Any] = field(default_factory=dict)
    features: str | Callable[..., Any] = "auto"
    features_options: dict[str, Any] = field(default_factory=dict)
    method: str | None = None
    members: int | None = None
    weigh: bool | None = None
    grow: bool | None = None
    validation: float | None = None
    refit: bool | None = None
    backend: str = "auto"
    device: str = "cpu"
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        self._check_what_is_forecast()
        self._check_the_method()
        self.inputs, self.known_ahead = as_list(self.inputs), as_list(self.known_ahead)

    def choice(self, group: str) -> Choice:
        return resolve(group, getattr(self, group), getattr(self, f"{group}_options"))

    def as_stored(self) -> dict[str, Any]:
        """With the defaults of the parts written out, which a later release may change."""
        chosen = {
            option.name: getattr(self, option.name) for option in fields(Settings) if option.name not in _OF_THE_MACHINE
        }
        for group in GROUPS:
            choice = self.choice(group)
            chosen |= {group: choice.path, f"{group}_options": choice.written_out}
        return chosen

    def find_columns(self, frame: pd.DataFrame, weather: list[str]) -> tuple[str, list[str], list[str]]:
        """The target, the inputs and the columns known ahead, under the names that the frame or the weather has."""
        columns = list(frame)
        numeric = columns if len(columns) == 1 else list(frame.select_dtypes("number"))
        if self.target is None and len(numeric) > 1:  # a switch beside the readings is hardly meant
            numeric = [name for name in numeric if not frame[name].dropna().isin((0, 1)).all()]
        if self.target is None and len(numeric) != 1:
            listed = ", ".join(map(repr, columns[:12])) + ", ..." * (len(columns) > 12)
            raise InputError(f"Say which column is the target: {listed}.")
        target = numeric[0] if self.target is None else find_column(columns, self.target, "target")
        inputs, ahead = (
            list(
                dict.fromkeys(
                    find_column(dict.fromkeys([*columns, *weather]), name, option) for name in getattr(self, option)
                )
            )
            for option in ("inputs", "known_ahead")
        )
        if target in weather:
            raise InputError(f"The weather also has a column {target!r}, as the target is called. Rename one.")
        if not set(ahead) & set(weather):
            ahead += weather
        if target in ahead:
            raise InputError(f"The target {target!r} cannot be known ahead. Take it out of known_ahead.")
        return target, [name for name in inputs if name not in (target, *ahead)], ahead

    def _check_what_is_forecast(self) -> None:
        if self.leads is not None:
            if self.horizon is not None:
                raise InputError("Give either horizon or leads, not both.")
            self.leads = as_list(self.leads)
            for lead in self.leads or [None]:
                require_count("Each of leads", lead)
            require_within_reach(max(self.leads))
        check_horizon(self.horizon)
        hour_of(self.issue_time)
        delay_of(self.weather_delay)
        require_number("coverage", self.coverage, 0, 1, strict=True)
        if self.quantiles is not None:
            self.quantiles = _levels(as_list(self.quantiles))
        _check_bounds(self.bounds)

    def _check_the_method(self) -> None:
        if self.members is not None:
            require_count("members", self.members, most=MOST_MEMBERS)
        if self.threads is not None:
            require_count("threads", self.threads)
        for name in ("weigh", "grow", "refit"):
            if getattr(self, name) is not None:
                require_flag(name, getattr(self, name))
        if self.validation is not None:
            require_number("validation", self.validation, 0, 1)
        if self.method is not None:
            require_choice("method", self.method, ("ensemble", "single"))
        if self.method == "single" and (self.members or 1) > 1:
            raise InputError(f"method=single trains one network. For {self.members} members, give method=ensemble.")
        require_choice("strategy", self.strategy, ("direct", "recursive"))
        require_choice("backend", self.backend, ("auto", "torch", "numba"))
        require_count("seed", self.seed, least=0)
        choices = {group: self.choice(group) for group in GROUPS}
        if not Named(choices["features"].path).built_in:
            raise InputError(
                "features must be one of gridnn's own. Add inputs of yours as columns, under inputs or known_ahead."
            )


def _levels(quantiles: list[Any]) -> list[float]:
    """Rising, and each with a column of its own."""
    require_count("The number of quantiles", len(quantiles), least=0, most=MOST_QUANTILES)
    levels = [float(level) if isinstance(level, Real) and not isinstance(level, bool) else level for level in quantiles]
    for level in levels:
        require_number("Each of quantiles", level, 0, 1, strict=True)
    return sorted({column_of(level): level for level in levels}.values())


def _check_bounds(bounds: Any) -> None:
    if bounds is None or (isinstance(bounds, str) and bounds == "auto"):
        return
    pair = isinstance(bounds, list | tuple) and len(bounds) == 2
    ends = [end for end in bounds if end is not None] if pair else []
    if not pair or not all(isinstance(end, int | float) for end in ends) or (len(ends) == 2 and not ends[0] < ends[1]):
        raise InputError(f"bounds must be auto, null, or [low, high] with null for an open end; got {bounds!r}.")
