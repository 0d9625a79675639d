"""What can be asked of a forecaster."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from gridnn.data.columns import as_list, find_column
from gridnn.errors import InputError, require_choice, require_count, require_flag, require_number
from gridnn.forecast.limits import check_bounds
from gridnn.forecast.parts import Part, own_class, resolve

GROUPS = ("model", "optimizer", "features")
MAX_LEAD = 100_000


@dataclass(eq=False)
class Settings:
    target: str | int | None = None
    horizon: int | None = None
    _: KW_ONLY
    leads: Sequence[int] | None = None
    inputs: Sequence[str | int] = ()
    known_ahead: Sequence[str | int] = ()
    latitude: float | None = None
    longitude: float | None = None
    country: str | None = None
    bounds: str | Sequence[float | None] | None = "auto"
    coverage: float = 0.9
    strategy: str = "direct"
    model: str | Callable[..., Any] = "rmlp"
    model_options: dict[str, Any] = field(default_factory=dict)
    optimizer: str | Callable[..., Any] = "ekf"
    optimizer_options: dict[str, Any] = field(default_factory=dict)
    features: str | Callable[..., Any] = "auto"
    features_options: dict[str, Any] = field(default_factory=dict)
    members: int | None = None
    validation: float = 0.15
    refit: bool = True
    backend: str = "auto"
    device: str = "cpu"
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.leads is not None:
            if self.horizon is not None:
                raise InputError("Give either horizon or leads, not both.")
            self.leads = as_list(self.leads)
            for lead in self.leads or [None]:
                require_count("Each of leads", lead)
        for name in ("horizon", "members", "threads"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
        if max(self.leads or [self.horizon or 1]) > MAX_LEAD:
            raise InputError(f"A lead may be at most {MAX_LEAD:,} steps. Resample the series to look further.")
        self.inputs, self.known_ahead = as_list(self.inputs), as_list(self.known_ahead)
        require_number("coverage", self.coverage, 0, 1, strict=True)
        require_number("validation", self.validation, 0, 1)
        require_choice("strategy", self.strategy, ("direct", "recursive"))
        require_choice("backend", self.backend, ("auto", "torch", "numba"))
        require_flag("refit", self.refit)
        require_count("seed", self.seed, least=0)
        check_bounds(self.bounds)
        for group in GROUPS:
            self.part(group)
        if not own_class(self.part("features").path):
            raise InputError(
                "features must be one of gridnn's own. Add inputs of yours as columns, under inputs or known_ahead."
            )

    @property
    def all_leads(self) -> list[int]:
        return sorted({int(lead) for lead in self.leads or range(1, (self.horizon or 1) + 1)})

    def part(self, group: str) -> Part:
        return resolve(group, getattr(self, group), getattr(self, f"{group}_options"))

    def find_columns(self, columns: list[str]) -> tuple[str, list[str], list[str]]:
        """The target, the inputs and the columns known ahead, under the frame's own names."""
        if self.target is None and len(columns) != 1:
            raise InputError(
                f"Say which column is the target: {', '.join(map(repr, columns[:12]))}{', ...' * (len(columns) > 12)}."
            )
        target = columns[0] if self.target is None else find_column(columns, self.target, "target")
        inputs, ahead = (
            list(dict.fromkeys(find_column(columns, name, option) for name in getattr(self, option)))
            for option in ("inputs", "known_ahead")
        )
        if target in ahead:
            raise InputError(f"The target {target!r} cannot be known ahead. Take it out of known_ahead.")
        return target, [name for name in inputs if name not in (target, *ahead)], ahead
