"""The short memories of a pipeline, and their blend with the forecast of its long memory."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.candidates.group_training import grouped
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.combining.buckets import Buckets, Combination
from gridnn.engine.combining.conformal import daytime_scores
from gridnn.engine.combining.quantile_combiner import SCORES, at_scores
from gridnn.engine.forecasts import GRID, BaseForecasts, normal_scores
from gridnn.engine.short_memory.change_watch import ChangeWatch
from gridnn.engine.short_memory.inputs import Cases, inputs_of
from gridnn.engine.short_memory.prior import OUTPUTS, Prior, shipped_prior
from gridnn.engine.short_memory.recalibrator import Recalibrator
from gridnn.engine.short_memory.regressors import LaggedWeatherNotes, priors_of, regressors_of
from gridnn.engine.short_memory.selector import MEAN, QUANTILES, Selector
from gridnn.engine.short_memory.windows import WINDOWS, Past
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series
from gridnn.features.history import Window

NAME = "short memory"  # among the candidates, in a report or a record
FEWEST_STEPS = 4  # in a day, as in the series that the prior was trained on
DAYS_AHEAD = 7  # that it serves
DAYS_BACK = WINDOWS[-1] + DAYS_AHEAD + 1  # that it reads
CHUNK = 2**14  # cases at once
# The prior odds of a short window against the long memory, for the quantiles and for the mean, which gains less.
USUAL_ODDS = np.array([0.8, 0.25])
YOUNG_DAYS = 10  # of training, below which the odds rise steeply
SETTLED_DAYS = 28  # of training, before a shift to the short memories is a sign of a change
_SCORED = slice(2, -2)  # the levels of the grid from 0.1 to 0.9


@dataclass
class ShortMemory(Component):
    """Forecasts by the pretrained network from the last 4, 8, 15 and 30 days, each taken as if it were all there is.

    The long memory is the combination of all the candidates. While a site stays as it was, that keeps most of the
    weight. After a change, the windows that lie after it take over, first the shortest and then the longer ones.

    >>> import gridnn
    >>> load = gridnn.load_dataset("load")[["load"]]
    >>> forecaster = gridnn.Forecaster("load", leads=[24], members=2).fit(load[:960])
    >>> _ = forecaster.update(load[960:1200] / 2)
    >>> np.allclose(forecaster.predict()["predicted"], load["load"].iloc[1223] / 2, rtol=0.15)
    True
    """

    prior: Prior = stored("prior")
    longest_leads: list[int] = stored("longest_leads")  # of each group of leads, which has weights of its own
    teaching_leads: list[int] = stored("teaching_leads")  # from whose losses each group learns
    selector: Selector = stored("selector")
    recalibrator: Recalibrator | None = stored("recalibrator")  # if quantiles were asked for
    weather: LaggedWeatherNotes | None = stored("weather")
    night_share: float = stored("night_share")  # of the training rows
    watch: ChangeWatch = stored("watch")

    @classmethod
    def starting(cls, training: TrainingSet, buckets: Buckets, row: int) -> Self | None:
        """There is none for a step that is too long, or for leads that are all too far ahead."""
        day = training.series.history.day
        leads = [lead for lead in training.series.horizon.leads if lead <= DAYS_AHEAD * day]
        if day < FEWEST_STEPS or not leads:
            return None
        groups = grouped(leads)
        teaching = [min(buckets.teaching_leads, key=lambda lead: abs(lead - np.median(group))) for group in groups]
        readings = np.count_nonzero(~np.isnan(training.series.history.measured))
        odds = USUAL_ODDS + (YOUNG_DAYS * day / readings) ** 2
        selector = Selector.starting(teaching, 1 + len(WINDOWS), odds, day, row, leads[-1])
        recalibrator = Recalibrator.starting(teaching, day, row, leads[-1]) if buckets.blends_quantiles else None
        weather = LaggedWeatherNotes.fit(training, DAYS_BACK) if training.method.two_stage else None
        idle_levels = training.series.at(np.arange(training.stop) - 1, 1).idle
        night_share = float(np.mean(~np.isnan(idle_levels)))
        watch = ChangeWatch(settled=bool(readings >= SETTLED_DAYS * day))
        longest = [group[-1] for group in groups]
        return cls(shipped_prior(), longest, teaching, selector, recalibrator, weather, night_share, watch)

    def blend(self, series: Series, base: BaseForecasts, buckets: Buckets, levels: list[float]) -> Combination:
        """Average the means and the quantiles. A window without weight is not run, and the night stays as it is."""
        groups = np.searchsorted(self.longest_leads, base.leads)
        served = (groups < len(self.longest_leads)) & base.made & ~base.idle
        weights = served[:, None, None] * self.selector.weights(base.origins, np.where(served, groups, 0))[..., 1:]
        outputs = self._outputs(series, base, wanted=weights.any(axis=1))
        if self.recalibrator is None:
            return self._average(base, buckets.combine(base, levels), outputs, weights, normal_scores(levels))
        blend = self._average(base, buckets.combine(base, GRID.tolist()), outputs, weights, SCORES)
        groups[~served] = -1
        quantiles = self.recalibrator.quantiles(blend.quantiles, base.origins, groups, normal_scores(levels))
        return blend._replace(quantiles=np.clip(quantiles, base.low[:, None], base.high[:, None]))

    def learn(self, series: Series, base: BaseForecasts, buckets: Buckets, rows: range) -> None:
        """Score every memory on the forecasts of these rows at the teaching leads, which `base` must include."""
        teaching = base.take(np.concatenate([np.flatnonzero(base.leads == lead) for lead in self.teaching_leads]))
        actual = np.where(teaching.made, teaching.daytime_actual, np.nan)
        long = buckets.combine(teaching, GRID.tolist())
        outputs = self._outputs(series, teaching, wanted=np.tile(~np.isnan(actual[:, None]), len(WINDOWS)))
        quantiles = np.concatenate([long.quantiles[:, None], outputs[..., 1:]], axis=1)

        shortfalls = actual[:, None, None] - quantiles[..., _SCORED]
        losses = (shortfalls * (GRID[_SCORED] - (shortfalls < 0))).mean(axis=2)
        by_row = losses.reshape(len(self.teaching_leads), len(rows), -1).swapaxes(0, 1)
        weights = self.selector.learn(by_row, rows.start)
        self.watch.learn(weights[:, -1, MEAN, 0], rows)  # of the long memory, at the longest leads

        if self.recalibrator:
            groups = np.arange(len(self.teaching_leads)).repeat(len(rows))
            issued_weights = self.selector.weights(teaching.origins, groups)[..., 1:]
            blend = self._average(teaching, long, outputs, issued_weights, SCORES)
            self.recalibrator.learn(blend.quantiles, teaching, rows.start)

    def observe(self, series: Series, rows: range) -> None:
        if self.weather:
            self.weather.observe(series, series.local(rows))

    def _average(
        self, base: BaseForecasts, long: Combination, outputs: np.ndarray, weights: np.ndarray, scores: np.ndarray
    ) -> Combination:
        """Blend at the normal `scores` of `long`, which also takes the weight of any window that has no output."""
        missing = np.isnan(outputs[..., :1])
        outputs = np.where(missing, 0, outputs)
        weights = weights * ~missing.swapaxes(1, 2)

        mean = np.einsum("fw,fw->f", weights[:, MEAN], outputs[..., 0])
        grid = np.einsum("fw,fwq->fq", weights[:, QUANTILES], outputs[..., 1:])
        quantiles = at_scores(grid, daytime_scores(scores, self.night_share))
        shares = {"weight": weights[:, MEAN].sum(axis=1), "quantile weight": weights[:, QUANTILES].sum(axis=1)}
        rests = {kind: np.maximum(1 - share, 0) for kind, share in shares.items()}
        details = {(kind, name): rests[kind] * column for (kind, name), column in long.details.items()}
        details |= {(kind, NAME): shares[kind] for kind, _ in long.details}
        details["mean", NAME] = mean / np.where(shares["weight"], shares["weight"], np.nan)
        quantiles += rests["quantile weight"][:, None] * long.quantiles
        return Combination(
            np.clip(rests["weight"] * long.predicted + mean, base.low, base.high),
            np.clip(quantiles, base.low[:, None], base.high[:, None]),
            details,
        )

    def _outputs(self, series: Series, base: BaseForecasts, wanted: np.ndarray) -> np.ndarray:
        """Give the mean and the quantiles by forecast and window, or NaN where they are not `wanted`."""
        rows, windows = np.nonzero(wanted)
        outputs = np.full((*wanted.shape, OUTPUTS), np.nan)
        outputs[rows, windows] = self._forecast(series, base, rows, windows)
        return outputs

    def _forecast(self, series: Series, base: BaseForecasts, rows: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """Give the mean and the quantiles of these rows of `base`, each from one window, within their limits."""
        outputs = np.empty((len(rows), OUTPUTS))
        if not len(rows):
            return outputs
        days = series.days
        series_start = series.history.first - days.earlier
        first = max(int(base.origins[rows].min()) - (WINDOWS[-1] + 1) * series.history.day, series_start)
        span = slice(first - series_start, int((base.origins + base.leads)[rows].max()) + 1 - series_start)
        off = ~days.working[days.day[span]]
        hours = days.slot[span] * (24 / series.history.day)
        variables = self.weather.past.between(first, first + len(off)) if self.weather else np.empty((len(off), 0))
        readings = np.where(np.isnan(variables[:, :1]).any(axis=1), np.nan, days.readings[span])
        past = Past(readings, regressors_of(off, hours, variables), priors_of(variables), series.history.day)

        for start in range(0, len(rows), CHUNK):
            chunk = slice(start, start + CHUNK)
            origins = base.origins[rows[chunk]]
            leads = base.leads[rows[chunk]]
            targets = origins + leads - first
            window = Window(series.history, origins - series.history.first, leads)
            ahead = self.weather.ahead(window) if self.weather else np.empty((len(leads), 0))
            cases = Cases(origins - first, targets, regressors_of(off[targets], hours[targets], ahead), windows[chunk])
            outputs[chunk] = self.prior.predict(inputs_of(past, cases, first))
        return np.clip(outputs, base.low[rows, None], base.high[rows, None], out=outputs)
