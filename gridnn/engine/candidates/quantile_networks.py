"""Networks that are trained on the pinball loss, and so give quantiles of their own."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridnn.engine.candidates.base import Candidate, Needs, Prediction, Stages
from gridnn.engine.candidates.earlier_days import RecentDays, SimilarDays
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.forecasts import GRID, normal_scores
from gridnn.engine.networks.ensemble import Effort, Ensemble, NamedNetwork, Task
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series, View
from gridnn.features.auto import Auto
from gridnn.features.feature_set import Scaling
from gridnn.features.history import Window

LEVELS = [0.1, 0.5, 0.9]
EFFORT = Effort(members=4, epochs=3)  # for each level
DAYS_AHEAD = 2  # and a step; beyond that, the latest readings say little
FEWEST_EXAMPLES = 100
# These two set the networks' prior.
INPUT_SPREAD = 0.35
OUTPUT_UNIT = 2.5
_COLUMNS = GRID.searchsorted(LEVELS)
_SCORES = normal_scores(GRID.tolist()) / normal_scores(LEVELS)[-1]


class CentredInputs(NamedTuple):
    columns: dict[str, np.ndarray]
    centre: np.ndarray
    unit: np.ndarray


@dataclass(frozen=True)
class QuantileInputs(Component):
    """The inputs: the default features and earlier days' quantiles, less those days' median and over their spread."""

    features: Auto = stored("features")
    least_unit: float = stored("least_unit")
    similar: SimilarDays = stored("similar_days", factory=SimilarDays)
    recent: RecentDays = stored("recent_days", factory=RecentDays)
    scales_the_change: bool = stored("scales_the_change", True)  # if not, the latest change is in the target's unit

    def of(self, view: View) -> CentredInputs:
        sampled = {days.name: days.quantiles(view)[:, _COLUMNS] for days in (self.similar, self.recent)}
        low, centre, high = np.mean(list(sampled.values()), axis=0).T
        unit = (high - low) / 2.5 + self.least_unit

        window = Window(view.series.history, view.window.origins, view.leads)
        columns = self.features.columns(window)
        last, own_unit = self.features.baseline(window)
        for name in self.features.reading_columns() & columns.keys():
            columns[name] = np.arcsinh((last + own_unit * columns[name] - centre) / unit)
        if self.scales_the_change:  # as the networks' output is, whose scaling this first column shares
            columns["latest change"] = np.arcsinh(own_unit * columns["latest change"] / unit) / OUTPUT_UNIT
        columns |= {"last reading": np.arcsinh((last - centre) / unit), "unit": np.log(unit), "centre": centre}
        for name, quantiles in sampled.items():
            for level, quantile in zip(LEVELS, quantiles.T, strict=True):
                columns[f"{name}, q{level}"] = (quantile - centre) / unit
        return CentredInputs(columns, centre, unit)


@dataclass
class QuantileNetworks(Candidate):
    """An ensemble for each of three levels. The other levels lie on a two-piece normal curve through those.

    The networks learn nothing online, but their inputs follow the series.
    """

    kind = "quantile_networks"
    inputs: QuantileInputs = stored("inputs")
    scaling: Scaling = stored("scaling")
    longest: int = stored("longest")  # the longest lead that they serve
    ensembles: list[Ensemble] = stored("levels")  # one for each level

    @classmethod
    def fit(cls, training: TrainingSet) -> Stages | None:
        """There are no networks if the series has too few examples within their reach."""
        assert isinstance(training.features, Auto)
        series = training.series
        split = training.split
        leads = [lead for lead in series.horizon.leads if lead <= DAYS_AHEAD * series.history.day + 1]
        if not leads:
            return None
        view = series.at_one_lead_each(np.arange(training.stop), leads)
        inputs = QuantileInputs(training.features, least_unit=0.1 * float(np.nanstd(series.history.measured[:split])))
        columns, centre, unit = inputs.of(view)
        y = ((view.actual - centre) / unit).clip(-20, 20) / OUTPUT_UNIT
        if np.count_nonzero(~np.isnan(y[:split])) < FEWEST_EXAMPLES:
            return None

        scaling = Scaling.fit({name: column[:split] for name, column in columns.items()}, y[:split], training.features)
        scaling.spread[:-1] /= INPUT_SPREAD
        scaling.centre[-1] = 0
        scaling.spread[-1] = OUTPUT_UNIT
        lead = series.horizon.leads[-1]
        task = Task((_scaled(columns, scaling), y), EFFORT, (), lead, lead, sequential=False)
        tasks = [task._replace(stream=(0, stream), quantile=level) for stream, level in enumerate(LEVELS, 3)]
        trained = training.trainer.train(*tasks)

        out_of_fold = cls(inputs, scaling, leads[-1], [ensemble.out_of_fold for ensemble in trained])
        final = replace(out_of_fold, ensembles=[ensemble.frozen for ensemble in trained])
        return Stages(out_of_fold, final, final, [member for ensemble in trained for member in ensemble.members])

    @property
    def needs(self) -> Needs:
        inputs = self.inputs
        return Needs(rows=inputs.features.look_back, days=max(inputs.similar.needs.days, inputs.recent.needs.days))

    def predict(self, view: View) -> dict[str, Prediction]:
        quantiles = np.full((len(view), len(GRID)), np.nan)
        served = np.flatnonzero(view.leads <= self.longest)
        if len(served) == len(view):
            quantiles = self._quantiles(view)
        elif len(served):
            quantiles[served] = self._quantiles(view.through(view.window.take(served)))
        return {"quantile networks": Prediction(quantiles=quantiles)}

    def named_networks(self, series: Series) -> dict[str, NamedNetwork]:
        names = list(self.inputs.of(series.at(np.array([len(series.checks) - 1]), 1)).columns)
        networks: dict[str, NamedNetwork] = {}
        for level, ensemble in zip(LEVELS, self.ensembles, strict=True):
            networks |= ensemble.named(f"quantile {level}", names)
        return networks

    def _quantiles(self, view: View) -> np.ndarray:
        columns, centre, unit = self.inputs.of(view)
        x = _scaled(columns, self.scaling)
        levels = [ensemble.predict(x, view.origins, view.origins + view.leads, {}) for ensemble in self.ensembles]
        low, median, high = np.sort(levels, axis=0)[:, :, None]
        outputs = median + np.where(_SCORES < 0, median - low, high - median) * _SCORES
        return centre[:, None] + unit[:, None] * self.scaling.spread[-1] * outputs


def _scaled(columns: dict[str, np.ndarray], scaling: Scaling) -> np.ndarray:
    """A missing input counts as average, and none is followed far beyond its range."""
    return np.nan_to_num(scaling.inputs(list(columns.values()))).clip(-2, 2)
