"""Which candidates a forecaster gets."""

from collections.abc import Iterator

from gridnn.engine.candidates.base import Stages, untrained
from gridnn.engine.candidates.direct import ChosenModel, Direct
from gridnn.engine.candidates.earlier_days import EarlierYears, SimilarDays
from gridnn.engine.candidates.quantile_networks import QuantileNetworks
from gridnn.engine.candidates.recent_regression import RecentRegression
from gridnn.engine.candidates.recursive import Recursive
from gridnn.engine.candidates.simple import DailyProfile, Persistence
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.candidates.two_stage import TwoStage
from gridnn.engine.method import Method
from gridnn.features.auto import Auto


def choose_model(method: Method) -> type[ChosenModel]:
    """Give the kind of candidate that runs the model which the user chose."""
    if method.recursive:
        return Recursive
    return TwoStage if method.two_stage else Direct


def choose_candidates(training: TrainingSet) -> Iterator[Stages]:
    """Fit the candidates that are combined with the user's model. Only stored models have `RecentWeeks`."""
    day = training.series.history.day
    has_rhythm = training.features.day if isinstance(training.features, Auto) else day > 1
    has_quantiles = training.has_quantiles
    beyond_a_week = training.leads[-1] > 7 * day  # where the season says as much as the latest readings do

    if not training.method.two_stage:
        yield untrained(Persistence())
        if has_rhythm:
            yield untrained(DailyProfile(day))

    if not day or training.series.quality.register:  # earlier days are then no samples of a later one
        return
    yield untrained(SimilarDays(gives_quantiles=has_quantiles, gives_mean=True))
    if beyond_a_week:
        yield untrained(EarlierYears(gives_quantiles=has_quantiles, gives_mean=True))
    if has_quantiles and training.method.two_stage:
        yield RecentRegression.fit(training)
    if training.method.quantile_networks and (networks := QuantileNetworks.fit(training)):
        yield networks
