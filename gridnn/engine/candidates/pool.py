"""All the candidates of a forecaster, as one component."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine.candidates import choose  # noqa: F401 (it imports every kind, so that a stored one can be found)
from gridnn.engine.candidates.base import Candidate, Needs, Stages
from gridnn.engine.candidates.direct import ChosenModel
from gridnn.engine.forecasts import NETWORKS, BaseForecasts
from gridnn.engine.networks.ensemble import Ensemble, RidgeEnsemble
from gridnn.engine.networks.online import OnlineNetwork, States
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series, View
from gridnn.engine.transforms import transform_of
from gridnn.errors import InputError
from gridnn.features.history import Window
from gridnn.training.session import Session


@dataclass
class Pool(Component):
    """A forecaster's candidates. The rows and origins that they are given count from the first row of the whole series.

    >>> import gridnn
    >>> load = gridnn.load_dataset("load")[["load"]]
    >>> pipeline = gridnn.Forecaster("load", horizon=2, members=2).fit(load[:480]).pipeline
    >>> base = pipeline.candidates.forecast(pipeline.series(), origins=np.array([479]), leads=np.array([1]))
    >>> list(base.means)
    ['networks', 'ridge', 'persistence', 'profile', 'similar days']
    >>> base.means["persistence"].item() == load["load"].iloc[479].item()
    True
    """

    model: ChosenModel = stored("model")
    others: list[Candidate] = stored("others")

    def __iter__(self) -> Iterator[Candidate]:
        return iter([self.model, *self.others])

    @property
    def needs(self) -> Needs:
        return Needs(*map(max, zip(*(candidate.needs for candidate in self), strict=True)))

    @property
    def networks(self) -> list[OnlineNetwork]:
        """The networks of the model that the user chose."""
        ensembles = [ensemble for ensemble in self.walk(Ensemble) if not isinstance(ensemble, RidgeEnsemble)]
        return [member for ensemble in ensembles for member in ensemble.members]

    def forecast(
        self, series: Series, origins: np.ndarray, leads: np.ndarray, states: States | None = None
    ) -> BaseForecasts:
        """Recurrent networks start afresh, unless they are given `states` to go on from."""
        window = Window(series.history, origins - series.history.first, leads)
        view = View(series, window, {} if states is None else states)
        try:
            return transform_of(series.quality).base_forecasts(self._forecast_steps, view)
        except FloatingPointError as error:
            raise InputError(
                "The model's output is not finite. Check the latest readings, or train again with a smaller step."
            ) from error

    def learn(self, series: Series, rows: range, session: Session) -> None:
        local = series.local(rows)
        try:
            for candidate in self:
                candidate.learn(series, local, session)
        except FloatingPointError as error:
            time = series.history.times[local.start]
            raise InputError(f"Learning diverged after {time}: {error}. Check those readings.") from error

    def observe(self, series: Series, rows: range) -> None:
        for candidate in self:
            candidate.observe(series, series.local(rows))

    def states(self) -> States:
        """Copy the states of the recurrent networks after their forecasts of the rows learnt."""
        return {network: network.forecast_state for network in self.model.walk(OnlineNetwork) if network.recurrent}

    def keep(self, states: States) -> None:
        """Let the forecasts of the next rows go on from these states."""
        for network in self.networks if states else ():
            if network in states:
                network.forecast_state = states[network]

    def _forecast_steps(self, view: View) -> BaseForecasts:
        """Fill a candidate's missing means with those of the networks. If the networks have none, the row gets none."""
        predictions = {name: prediction for candidate in self for name, prediction in candidate.predict(view).items()}
        networks = predictions[NETWORKS]
        means = {}
        quantiles = {}
        for name, prediction in predictions.items():
            if prediction.mean is not None:
                missing = np.isnan(prediction.mean + networks.mean)
                means[name] = view.clip(np.where(missing, networks.mean, prediction.mean))  # type: ignore[arg-type]
            if prediction.quantiles is not None:
                quantiles[name] = prediction.quantiles
        low, high = view.limits
        return BaseForecasts(
            means=means,
            quantiles=quantiles,
            origins=view.origins,
            leads=view.leads,
            hours=view.window.calendar("hour").astype(np.int64),
            scale=np.ones(len(view)) * networks.scale,
            idle=~np.isnan(view.idle),
            low=low,
            high=high,
            actual=view.series.history.measured[view.window.targets],
        )


class PoolStages(NamedTuple):
    """The `Stages` of all the candidates together."""

    out_of_fold: Pool
    in_sample: Pool
    final: Pool
    candidates: list[Stages]  # the user's model first

    @classmethod
    def of(cls, model: Stages[ChosenModel], others: list[Stages]) -> Self:
        return cls(
            Pool(model.out_of_fold, [stages.out_of_fold for stages in others]),
            Pool(model.in_sample, [stages.in_sample for stages in others]),
            Pool(model.final, [stages.final for stages in others]),
            [model, *others],
        )
