"""What a forecaster's options build, by way of torch. It is imported only to train, or to open a torch module."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np
import torch
from torch import nn

from gridnn.engine.fitting.fit import FitResult
from gridnn.engine.fitting.fit import fit as fit_pipeline
from gridnn.engine.forecasts import Levels
from gridnn.engine.networks.ensemble import NamedNetwork
from gridnn.engine.networks.online import Backend
from gridnn.engine.plan import Plan
from gridnn.engine.store.source import Source
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import build
from gridnn.forecast.horizons import horizon_on
from gridnn.forecast.settings import Settings
from gridnn.kernels.network import CompiledNetwork
from gridnn.models import MLP
from gridnn.optim import EKF
from gridnn.optim.flat import assign
from gridnn.training.backends import backend_of, has_own_filter
from gridnn.training.modules import ModuleNetwork, new_model
from gridnn.training.presets import Named
from gridnn.training.recipe import Recipe
from gridnn.training.session import Point, Session


def fit(
    settings: Settings, source: Source, feed: Feed, session: Session, watch: Callable[[Point], None] | None = None
) -> FitResult:
    model, optimizer, chosen = (settings.choice(group) for group in ("model", "optimizer", "features"))
    features = build("features", chosen.maker, **chosen.options)
    recipe = Recipe.of(optimizer.maker, optimizer.options)
    plan = Plan(
        horizon=horizon_on(source.clock, settings.horizon, settings.leads, settings.issue_time),
        levels=Levels(list(settings.quantiles or ()), settings.coverage),
        recursive=settings.strategy == "recursive",
        features=features,
        model=model.maker,
        model_options=model.options,
        recipe=recipe,
        open_epochs=optimizer.options.get("epochs", 1) is None and not recipe.budget,
        default_method=recipe.optimizer is EKF and not recipe.tune and features.shares_leads,
        **{name: getattr(settings, name) for name in Plan.AS_GIVEN},
    )
    with session.running():
        return fit_pipeline(plan, source, feed, session, watch)


def stored_module(settings: Settings, inputs: int, delays: int, arrays: dict[str, np.ndarray]) -> Backend:
    """What runs the user's model with that state."""
    model = settings.choice("model")
    network = ModuleNetwork(new_model(model.maker, model.options, inputs, delays, 0, settings.device), inputs, delays)
    network.arrays = arrays
    optimizer = settings.choice("optimizer")
    if has_own_filter(optimizer.kind):
        network.own_filter = Recipe.of(optimizer.maker, optimizer.options).new_optimizer
    if Named(optimizer.path).built_in:
        return backend_of(network.module, inputs, delays, settings.backend)
    return network


def module_of(settings: Settings, trained: NamedNetwork) -> nn.Module:
    """A module of the user's model with the network's present weights, which shares nothing with the network."""
    backend = trained.network.backend
    module = deepcopy(backend.module) if isinstance(backend, ModuleNetwork) else _built_in(settings, trained, backend)
    assign(
        torch.from_numpy(trained.network.weights), [tensor for tensor in module.parameters() if tensor.requires_grad]
    )
    vars(module)["input_names"] = list(trained.input_names)
    return module


def _built_in(settings: Settings, trained: NamedNetwork, backend: CompiledNetwork) -> nn.Module:
    """The weather networks of a model from gridnn 0.2 are MLPs, whichever model the user chose."""
    model = settings.choice("model")
    cell = backend.cell
    inputs = len(trained.input_names)
    module = new_model(model.maker, model.options, inputs, trained.delays, 0, "cpu")
    if backend_of(module, inputs, trained.delays, "auto") == backend:
        return module
    options = {name: getattr(cell, name) for name in ("hidden", "beta", "skip", "output_bias")}
    return new_model(MLP, options | {"activation": "tanh" if cell.tanh else "logistic"}, inputs, 0, 0, "cpu")
