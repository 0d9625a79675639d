"""The one place where a forecaster's options and the facts of its data become its `Method`."""

from typing import NamedTuple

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


class Defaults(NamedTuple):
    """What a value of `method` stands for. The forecaster's other options override it."""

    ensemble: bool  # several members, which are cross-validated
    combined: bool
    quantile_networks: bool
    grows: bool


NAMED = {"ensemble": Defaults(True, True, True, True), "single": Defaults(False, False, False, False)}


def method_of(
    settings: Settings, network: training.Settings, features: FeatureSet, source: Source, feed: Feed
) -> Method:
    recursive = settings.strategy == "recursive"
    automatic = isinstance(features, Auto)  # which the weather model and the quantile networks build on
    two_stage = bool(source.known_ahead) and automatic and not recursive
    defaults = NAMED[settings.method] if settings.method else _of_null(settings, network, automatic, two_stage)

    cross_validated = defaults.ensemble and settings.validation is None and settings.refit is None
    share = VALIDATION if settings.validation is None else settings.validation
    validation = None if cross_validated else share
    rows = (feed.rows.last_with(source.target) or 0) + 1
    split = first_held_out(validation, rows)

    has_fixed_length = network.epochs is None and not network.budget
    stops_early = not has_fixed_length if cross_validated else split < rows
    wants_a_refit = not network.budget if settings.refit is None else settings.refit

    register = settings.bounds is not None and reads_a_register(feed.rows.between(0, split).columns[source.target])
    stepwise = recursive or register
    combined = (defaults.combined and not stepwise) if settings.weigh is None else settings.weigh

    return Method(
        members=settings.members or (None if defaults.ensemble else 1),
        validation=validation,
        stops_early=stops_early,
        refits=stops_early and wants_a_refit,
        recursive=recursive,
        two_stage=two_stage,
        combined=combined,
        quantile_networks=defaults.quantile_networks and combined and automatic and bool(settings.quantiles),
        short_memories=combined and automatic and not stepwise,
        chooses_scale=combined and automatic and not stepwise,
        grows=defaults.grows if settings.grow is None else settings.grow,
    )


def _of_null(settings: Settings, network: training.Settings, automatic: bool, two_stage: bool) -> Defaults:
    """Resolve a null `method`. Nothing else asks which optimizer was chosen."""
    usual = network.optimizer is EKF and not network.tune and automatic
    several = settings.members > 1 if settings.members else usual
    if several:
        return NAMED["ensemble"]
    return Defaults(ensemble=False, combined=two_stage, quantile_networks=usual, grows=usual)
