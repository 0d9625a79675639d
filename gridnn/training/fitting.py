"""`fit`: the one function that trains a network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

import torch
from torch import nn

from gridnn.kernels.clocks import not_counted
from gridnn.kernels.triangles import packed
from gridnn.optim import EKF
from gridnn.optim.flat import FlatOptimizer, flatten
from gridnn.training.agreement import has_kernel
from gridnn.training.backends import bind, has_own_filter
from gridnn.training.covariance import decoupled, laplace_filter, neuron_shapes
from gridnn.training.loop import Outcome, train
from gridnn.training.losses import LossObjective
from gridnn.training.modes import beside
from gridnn.training.modules import ModuleNetwork, online_backend
from gridnn.training.objective import Objective, Samples
from gridnn.training.online import OnlineState, online_noise
from gridnn.training.session import Session, Watch
from gridnn.training.settings import Settings
from gridnn.training.tuning import tune


def fit(
    model: nn.Module,
    samples: Samples,
    settings: Settings,
    validation: Samples | None = None,
    *,
    seed: int = 0,
    session: Session | None = None,
    epochs: int | None = None,
    watch: Watch | None = None,
    shown: Samples | None = None,
    callbacks: Sequence[Watch] = (),
) -> "Trained":
    """Train the model in place, and leave its best weights in it.

    Args:
        model: The module, with its initial weights.
        samples: The rows to train on.
        settings: The optimizer, and when to stop.
        validation: The rows that choose the best epoch and the tuned options. Without any, the training rows do.
        seed: For whatever the optimizer draws.
        session: The checkpoints, the progress and Ctrl-C.
        epochs: Cuts the run short without changing the optimizer's schedule, as a refit needs.
        watch: Is shown each point of the curve as it comes, and with it the curve also gets points within an epoch.
        shown: Without validation rows, a watched curve has the error on these rows, which choose nothing.
        callbacks: Each is called with the point of each epoch, and stops the training by returning true.
    """
    session = session or Session()
    squared = bind(model, samples, settings.backend)

    if not settings.uses(FlatOptimizer) or (squared.backend == "torch" and settings.budget.seconds):
        with not_counted():  # torch would import this within the first step, and spend the budget on it
            import_module("torch._dynamo")

    def objective_on(rows: Samples) -> Objective:
        objective = squared if rows is samples else squared.on(rows.x, rows.y)
        return LossObjective(objective, settings.loss) if settings.loss else objective

    training = objective_on(samples)
    stopping = objective_on(validation) if validation and validation.count else None
    watched = objective_on(shown) if watch and shown and shown.count else None
    searched = (settings.tune or {}).get("ranges", ())
    with beside(model):
        settings = tune(training, stopping, settings, seed, session)
        outcome, optimizer = train(training, stopping, settings, seed, session, epochs, watch, watched, callbacks)
    tuned = {name: settings.options[name] for name in searched}
    return Trained(squared, training, optimizer, settings, outcome, tuned)


@dataclass
class Trained:
    """The result of `fit`. Its settings have the options that the tuning chose."""

    squared: Objective  # the model on its training rows
    objective: Objective  # the same under the loss that was minimised
    optimizer: torch.optim.Optimizer
    settings: Settings
    outcome: Outcome
    tuned: dict[str, float]  # those of the options that the tuning chose

    @property
    def backend(self) -> str:
        """The objective's, or "mixed" if the model is compiled but the optimizer lacks the kernel of its base class."""
        kind = type(self.optimizer)
        lost_its_kernel = not has_kernel(kind) and any(map(has_kernel, kind.__mro__))
        return "mixed" if lost_its_kernel and self.objective.backend == "numba" else self.objective.backend

    def online_filter(self) -> EKF:
        """Give the EKF that trained the network, or else one that starts from the Laplace approximation."""
        return self.optimizer if isinstance(self.optimizer, EKF) else laplace_filter(self.objective, self._mse)

    @cached_property
    def _mse(self) -> float:
        return max(self.objective.mse(), 1e-12)

    def online_state(self, delays: int = 1, largest_whole: float = math.inf) -> OnlineState:
        """Give the weights, with a covariance and a noise for online learning.

        A network with more than `largest_whole` weights keeps only a block of its covariance for each neuron, unless
        a user's own filter trained it.
        """
        objective = self.objective
        weights = flatten(objective.parameters).cpu().numpy().copy()
        ekf = self.online_filter()
        own_filter = has_own_filter(self.settings.optimizer)

        stacks = [stack.cpu().numpy() for stack in ekf.covariance_blocks]
        is_whole = stacks[0].shape[1] == len(weights)
        if is_whole and len(weights) > largest_whole and not own_filter:
            covariance = decoupled(stacks[0][0], neuron_shapes(objective.parameters))
        else:
            covariance = [packed(stack) for stack in stacks]

        backend = online_backend(self.squared, delays)
        if own_filter:
            backend = ModuleNetwork(objective.model, objective.samples.x.shape[-1], delays, self.settings.new_optimizer)
        return OnlineState(backend, weights, covariance, online_noise(ekf.noise, self._mse))
