"""Networks that are trained on the pinball loss, and so give quantiles of their own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import Candidate, Fitted, Labelled, Training, labelled
from gridnn.engine.candidates.earlier_days import EarlierDays, RecentDays, SimilarDays
from gridnn.engine.candidates.ensemble_training import train_ensemble
from gridnn.engine.forecasts import GRID, normal_scores
from gridnn.engine.networks import Ensemble, Network
from gridnn.engine.series import Inputs, Series
from gridnn.features.auto import Auto
from gridnn.features.feature_set import Scaling
from gridnn.features.history import Window

LEVELS = [0.1, 0.5, 0.9]
MEMBERS = 4  # for each level
DAYS_AHEAD = 2  # and a step; beyond that, the latest readings say little
INPUT_SPREAD, OUTPUT_UNIT = 0.35, 2.5  # which set the networks' prior
_COLUMNS = GRID.searchsorted(LEVELS)
_SCORES = normal_scores(GRID.tolist()) / normal_scores(LEVELS)[-1]


@dataclass(frozen=True)
class QuantileInputs:
    """The default features and the quantiles of earlier days, less those days' median and over their spread."""

    features: Auto
    samplers: tuple[EarlierDays, EarlierDays]
    least_unit: float

    def of(self, inputs: Inputs) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """The columns, the centre and the unit."""
        window = Window(inputs.window.history, inputs.window.origins, inputs.window.each_lead)
        sampled = {each.name: each.sampled(inputs)[:, _COLUMNS] for each in self.samplers}
        low, centre, high = np.mean(list(sampled.values()), axis=0).T
        unit = (high - low) / 2.5 + self.least_unit
        columns, (last, own_unit) = self.features.columns(window), self.features.baseline(window)
        for name in filter(self.features.is_reading, columns):
            columns[name] = np.arcsinh((last + own_unit * columns[name] - centre) / unit)
        columns |= {"last reading": np.arcsinh((last - centre) / unit), "unit": np.log(unit), "centre": centre}
        for name, quantiles in sampled.items():
            columns |= {
                f"{name}, q{level}": (each - centre) / unit for level, each in zip(LEVELS, quantiles.T, strict=True)
            }
        return columns, centre, unit


@dataclass
class QuantileNetworks(Candidate):
    """They learn nothing online, but their inputs follow the series. Other levels lie on a two-piece normal curve."""

    kind = "quantile_networks"
    inputs: QuantileInputs
    scaling: Scaling
    longest: int  # the longest lead that they serve
    ensembles: list[Ensemble]  # one for each level

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        series, plan, features = training.series, training.plan, training.features
        leads = [lead for lead in series.horizon.leads if lead <= DAYS_AHEAD * series.history.day + 1]
        if not (training.samples_days and plan.levels.quantiles and plan.default_method and leads):
            return None
        assert isinstance(features, Auto)
        examples = series.at_one_lead_each(np.arange(training.stop), leads)
        least_unit = 0.1 * float(np.nanstd(series.history.measured[: training.split]))
        inputs = QuantileInputs(features, (SimilarDays(), RecentDays()), least_unit)
        columns, centre, unit = inputs.of(examples)
        y = ((examples.actual - centre) / unit).clip(-20, 20) / OUTPUT_UNIT
        if np.count_nonzero(~np.isnan(y[: training.split])) < 100:
            return None
        scaling = Scaling.fit(
            {name: each[: training.split] for name, each in columns.items()}, y[: training.split], features
        )
        scaling.spread[:-1] /= INPUT_SPREAD
        scaling.centre[-1], scaling.spread[-1] = 0, OUTPUT_UNIT
        x = _scaled(columns, scaling)
        trained = [train_ensemble(training, (x, y), MEMBERS, 3 + k, quantile=level) for k, level in enumerate(LEVELS)]
        out_of_fold = cls(inputs, scaling, leads[-1], [ensemble for ensemble, _ in trained])
        frozen = [Ensemble([replace(each, covariance=[]) for each in ensemble.members]) for ensemble, _ in trained]
        final = replace(out_of_fold, ensembles=frozen)
        return Fitted(out_of_fold, final, final, [member for _, members in trained for member in members])

    def quantiles(self, inputs: Inputs) -> dict[str, np.ndarray]:
        quantiles = np.full((len(inputs), len(GRID)), np.nan)
        if len(served := np.flatnonzero(inputs.window.each_lead <= self.longest)):
            inputs = inputs if len(served) == len(inputs) else Inputs(inputs.series, inputs.window.take(served))
            (columns, centre, unit), window = self.inputs.of(inputs), inputs.window
            x, first = _scaled(columns, self.scaling), window.history.first
            rows = first + window.origins, first + window.targets
            low, median, high = np.sort([each.predict(x, *rows) for each in self.ensembles], axis=0)[:, :, None]
            outputs = median + np.where(_SCORES < 0, median - low, high - median) * _SCORES
            quantiles[served] = centre[:, None] + unit[:, None] * self.scaling.spread[-1] * outputs
        return {"quantile networks": quantiles}

    @property
    def networks(self) -> list[Network]:
        return [member for ensemble in self.ensembles for member in ensemble.members]

    def labelled_networks(self, series: Series) -> dict[str, Labelled]:
        names = list(self.inputs.of(series.at(np.array([len(series.checks) - 1]), 1))[0])
        networks: dict[str, Labelled] = {}
        for level, ensemble in zip(LEVELS, self.ensembles, strict=True):
            networks |= labelled(f"quantile {level}", ensemble.members, names)
        return networks

    @property
    def look_back(self) -> int:
        return self.inputs.features.look_back

    @property
    def look_back_days(self) -> int:
        return max(each.look_back_days for each in self.inputs.samplers)

    def state_dict(self) -> State:
        inputs, (similar, recent) = self.inputs, self.inputs.samplers
        return (
            {"kind": self.kind, "features": inputs.features.state_dict(), "least_unit": inputs.least_unit}
            | {"similar_days": similar.state_dict(), "recent_days": recent.state_dict(), "longest": self.longest}
            | {"centre": self.scaling.centre, "spread": self.scaling.spread}
            | {"levels": [ensemble.state_dict() for ensemble in self.ensembles]}
        )

    @classmethod
    def from_state(cls, state: State) -> Self:
        samplers = SimilarDays.from_state(state["similar_days"]), RecentDays.from_state(state["recent_days"])
        inputs = QuantileInputs(Auto.from_state(state["features"]), samplers, state["least_unit"])
        ensembles = [Ensemble.from_state(each) for each in state["levels"]]
        return cls(inputs, Scaling(state["centre"], state["spread"]), state["longest"], ensembles)


def _scaled(columns: dict[str, np.ndarray], scaling: Scaling) -> np.ndarray:
    """A missing input counts as average, and none is followed far beyond its range."""
    return np.nan_to_num(scaling.inputs(list(columns.values()))).clip(-2, 2)
