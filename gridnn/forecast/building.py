"""What a forecaster's options build, by way of torch. It is imported only to train, or to open a torch module."""

from typing import Any

import numpy as np

from gridnn.engine import fitting
from gridnn.engine.forecasts import Levels
from gridnn.engine.predictor import Predictor
from gridnn.engine.source import Rows, Source
from gridnn.errors import build
from gridnn.forecast.horizons import horizon_on
from gridnn.forecast.settings import Settings
from gridnn.training.backends import arithmetic_of
from gridnn.training.modules import ModuleNetwork, new_model
from gridnn.training.recipe import Recipe
from gridnn.training.session import Session


def fit(
    settings: Settings, source: Source, rows: Rows, session: Session, judge: bool = False
) -> tuple[Predictor, fitting.FitReport]:
    model, optimizer, features = (settings.part(group) for group in ("model", "optimizer", "features"))
    plan = fitting.Plan(
        horizon=horizon_on(source.clock, settings.horizon, settings.leads, settings.issue_time),
        levels=Levels(list(settings.quantiles or ()), settings.coverage),
        recursive=settings.strategy == "recursive",
        layout=build("features", features.maker, **features.options),
        model=model.maker,
        model_options=model.options,
        recipe=Recipe.of(optimizer.maker, optimizer.options),
        open_epochs=optimizer.options.get("epochs", 1) is None,
        **{name: getattr(settings, name) for name in fitting.Plan.AS_GIVEN},
    )
    with session.running():
        return fitting.fit(plan, source, rows, session, judge)


def module_for(settings: Settings, inputs: int, delays: int) -> ModuleNetwork:
    model = settings.part("model")
    return ModuleNetwork(new_model(model.maker, model.options, inputs, delays, 0, settings.device), inputs)


def arithmetic_for(settings: Settings, inputs: int, delays: int, state: dict[str, np.ndarray]) -> Any:
    network = module_for(settings, inputs, delays)
    network.arrays = state
    return arithmetic_of(network.module, inputs, settings.backend)
