"""The one place where a forecaster's options and the facts of its data become its `Method`."""

from gridnn.engine.method import Method, first_held_out
from gridnn.engine.store.quality.inference import reads_a_register
from gridnn.engine.store.source import Source
from gridnn.engine.store.weather_archive import Feed
from gridnn.features.auto import Auto
from gridnn.features.feature_set import FeatureSet
from gridnn.forecast.settings import Settings
from gridnn.optim import EKF
from gridnn.training import settings as training

VALIDATION = 0.15  # of the rows, if the members are not cross-validated


def method_of(
    settings: Settings, network: training.Settings, features: FeatureSet, source: Source, feed: Feed
) -> Method:
    automatic = isinstance(features, Auto)
    default = network.optimizer is EKF and not network.tune and automatic
    several = settings.members > 1 if settings.members else default

    validation = settings.validation
    if validation is None and not (several and settings.refit is None):
        validation = VALIDATION
    rows = (feed.rows.last_with(source.target) or 0) + 1
    split = first_held_out(validation, rows)
    refits = not network.budget if settings.refit is None else settings.refit

    recursive = settings.strategy == "recursive"
    register = settings.bounds is not None and reads_a_register(feed.rows.between(0, split).columns[source.target])
    stepwise = recursive or register
    two_stage = bool(source.known_ahead) and automatic and not recursive
    usually_combined = (several or two_stage) and automatic and not stepwise
    combined = usually_combined if settings.weigh is None else settings.weigh

    return Method(
        members=settings.members or (None if several else 1),
        validation=validation,
        stops_early=network.epochs is not None or bool(network.budget),
        refits=refits and split < rows,
        recursive=recursive,
        two_stage=two_stage,
        combined=combined,
        quantile_networks=combined and default and bool(settings.quantiles),
        short_memories=combined and automatic and not stepwise,
        grows=default if settings.grow is None else settings.grow,
    )
