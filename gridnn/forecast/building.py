"""What a forecaster's options build, by way of torch. It is imported only to train, or to open a torch module."""

from copy import deepcopy
from functools import partial

import numpy as np
import torch
from torch import nn

from gridnn.engine.fitting.fit import FitResult
from gridnn.engine.fitting.fit import fit as fit_pipeline
from gridnn.engine.forecasts import Levels
from gridnn.engine.networks.ensemble import NamedNetwork
from gridnn.engine.networks.trainer import Trainer
from gridnn.engine.store.source import Source
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import build
from gridnn.forecast.horizons import horizon_on
from gridnn.forecast.methods import method_of
from gridnn.forecast.settings import Settings
from gridnn.models import MLP
from gridnn.optim.flat import assign
from gridnn.training import settings as training
from gridnn.training.backends import bind, has_own_filter
from gridnn.training.models import new_model
from gridnn.training.modules import ModuleNetwork, online_backend
from gridnn.training.objective import Samples
from gridnn.training.online import Backend
from gridnn.training.presets import Choice, Named
from gridnn.training.session import Session, Watch


def fit(settings: Settings, source: Source, feed: Feed, session: Session, watch: Watch | None = None) -> FitResult:
    """Build what the settings name, decide the method, and fit a forecaster by it."""
    chosen = settings.choice("features")
    features = build("features", chosen.maker, **chosen.options)
    network = _network_settings(settings)
    horizon = horizon_on(source.clock, settings.horizon, settings.leads, settings.issue_time)
    levels = Levels(list(settings.quantiles or ()), settings.coverage)

    method = method_of(settings, network, features, source, feed)
    model = partial(new_model, settings.choice("model"), device=settings.device)
    trainer = Trainer(method, model, network, session, settings.seed, source.clock.day)
    with session.running():
        return fit_pipeline(
            source,
            feed,
            trainer,
            features=features,
            horizon=horizon,
            levels=levels,
            bounds=settings.bounds,
            watch=watch,
        )


def _network_settings(settings: Settings) -> training.Settings:
    optimizer = settings.choice("optimizer")
    return training.Settings.of(optimizer.maker, optimizer.options, settings.backend)


def stored_module(settings: Settings, inputs: int, delays: int, arrays: dict[str, np.ndarray]) -> Backend:
    """What runs the user's model with that state."""
    module = new_model(settings.choice("model"), inputs, delays, device=settings.device)
    network = ModuleNetwork(module, inputs, delays)
    network.arrays = arrays
    optimizer = settings.choice("optimizer")
    if has_own_filter(optimizer.kind):
        network.own_filter = _network_settings(settings).new_optimizer
    if Named(optimizer.path).built_in:
        no_rows = Samples(np.empty((0, inputs)), np.empty(0))
        return online_backend(bind(module, no_rows, settings.backend), delays)
    return network


def module_of(settings: Settings, trained: NamedNetwork) -> nn.Module:
    """A module of the user's model with the network's present weights, which shares nothing with the network."""
    backend = trained.network.backend
    if isinstance(backend, ModuleNetwork):
        module = deepcopy(backend.module)
    else:
        choice = Choice(MLP, trained.mlp_options) if trained.mlp_options else settings.choice("model")
        module = new_model(choice, len(trained.input_names), trained.delays)
    trainable: list[torch.Tensor] = [parameter for parameter in module.parameters() if parameter.requires_grad]
    assign(torch.from_numpy(trained.network.weights), trainable)
    vars(module)["input_names"] = list(trained.input_names)
    return module
