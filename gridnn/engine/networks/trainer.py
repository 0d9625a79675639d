"""The one trainer of all networks, with the model and the optimizer that the user chose."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from gridnn.engine.networks.assignments import Assignment
from gridnn.engine.networks.covariance import LARGEST_KEPT_WHOLE, decoupled
from gridnn.engine.networks.online import OnlineNetwork, online_noise, spaced
from gridnn.engine.plan import MIN_SAMPLES, Plan
from gridnn.engine.timeline import Timeline
from gridnn.errors import InputError
from gridnn.kernels.triangles import packed, side_of, unpacked
from gridnn.models import network
from gridnn.optim import EKF
from gridnn.optim.flat import flatten
from gridnn.training.backends import backend_of, bind, check_contract, choose_backend, has_own_filter
from gridnn.training.budget import Cost
from gridnn.training.loop import Outcome, train
from gridnn.training.modules import ModuleNetwork, new_model
from gridnn.training.objective import Objective, Samples, state_size
from gridnn.training.recipe import Recipe
from gridnn.training.session import Session
from gridnn.training.tuning import tune

LAPLACE_WEIGHTS = 1500  # a larger net starts online learning from a narrow prior for each neuron
LAPLACE_ROWS = 2000  # at most so many are linearised by autograd


class Member(NamedTuple):
    """A network of an ensemble, with how it was trained."""

    task: Assignment
    recipe: Recipe
    outcome: Outcome
    network: OnlineNetwork
    cost: Cost  # with its tuning and its refit


@dataclass
class Trainer:
    plan: Plan
    session: Session

    def has_memory(self, inputs: int, delays: int) -> bool:
        """Whether the model is recurrent. A model that cannot serve at all is refused."""
        model = self._new_model(inputs, delays, 0)
        check_contract(model, inputs)
        return state_size(model) > 0

    def train(self, tasks: list[Assignment]) -> list[Member | None]:
        """Train each network for as long as its held-out rows gain by it. An interrupt leaves out the spare ones."""
        return self._map(self._train, tasks, tasks[0])

    def refit(self, members: list[Member]) -> list[Member]:
        """Train again on all rows, for the epochs that were best. If that is interrupted, the first result stands."""
        return self._map(self._refit, members, members[0].task)

    def _map(self, function: Callable, items: list, task: Assignment) -> list:
        model = self._new_model(task.order.examples[0].shape[1], task.order.delays, 0)
        return self.session.map(
            function, items, choose_backend(model, self.plan.backend, self.plan.recipe.optimizer) == "numba"
        )

    def _new_model(self, inputs: int, delays: int, seed: int) -> nn.Module:
        return new_model(self.plan.model, self.plan.model_options, inputs, delays, seed, self.plan.device)

    @torch.no_grad()
    def _model_for(self, task: Assignment) -> nn.Module:
        model = self._new_model(task.order.examples[0].shape[1], task.order.delays, task.seed)
        if isinstance(model, network.Network) and model.hidden:
            model.output_weight.mul_(task.order.output_gain)
        return model

    def _train(self, task: Assignment) -> Member | None:
        if task.spare and self.session.interrupted:
            return None
        model = self._model_for(task)
        watch = None if task.spare else task.order.watch
        training = self._bind(model, task, ~(task.held_out | task.stopping))
        validation = self._bind(model, task, task.stopping)
        shown = self._bind(model, task, task.held_out & bool(watch))
        if training.count < MIN_SAMPLES:
            raise InputError(
                f"Too few rows: {training.count} to train on and {validation.count} to validate on have a target and "
                f"all their inputs at lead {task.order.lead}. Give more rows, fewer lags or a shorter lead, or change "
                "the split."
            )
        held_out = validation if validation.count else None
        recipe = tune(training, held_out, self._recipe(task), task.seed, self.session)
        outcome, optimizer = train(
            training, held_out, recipe, task.seed, self.session, None, watch, shown if shown.count else None
        )
        return Member(task, recipe, outcome, _network(training, optimizer, recipe, task), outcome.cost)

    def _refit(self, first: Member) -> Member:
        if self.session.interrupted:
            return first
        task = first.task
        model = self._model_for(task)
        objective = self._bind(model, task, np.ones_like(task.held_out))
        recipe = replace(first.recipe, tuning_cost=first.cost, budget=self.plan.recipe.budget)
        outcome, optimizer = train(objective, None, recipe, task.seed, self.session, first.outcome.best_epoch)
        if self.session.interrupted:
            return first
        return first._replace(network=_network(objective, optimizer, recipe, task), cost=outcome.cost)

    def _bind(self, model: nn.Module, task: Assignment, rows: np.ndarray) -> Objective:
        """The model with the examples marked. One with a memory also runs through the rows in between, unscored."""
        x, y = task.order.examples
        if not state_size(model) or not rows.any():
            samples = Samples(x[rows], y[rows])
        elif task.order.sequential:
            span = slice(int(rows.argmax()), len(rows) - int(rows[::-1].argmax()))
            samples = Samples(x[span], np.where(rows, y, np.nan)[span])
        else:
            samples = Samples(spaced(x[rows], 2), spaced(y[rows], 2))
        return self._recipe(task).objective(bind(model, samples, self.plan.backend, self.plan.recipe.optimizer))

    def _recipe(self, task: Assignment) -> Recipe:
        recipe = (
            replace(self.plan.recipe, epochs=task.order.effort.epochs) if self.plan.open_epochs else self.plan.recipe
        )
        if self.plan.refit:  # the refit gets the other half
            recipe = replace(recipe, budget=recipe.budget.times(0.5))
        return replace(recipe, quantile=task.order.quantile, loss=None) if task.order.quantile else recipe


def _network(objective: Objective, optimizer: torch.optim.Optimizer, recipe: Recipe, task: Assignment) -> OnlineNetwork:
    """A large network keeps only a block of its covariance for each neuron. A filter of the user's own keeps all."""
    order = task.order
    whole = trained_network(objective, optimizer, recipe, order.delays, order.depth, order.sequential)
    size = len(whole.weights)
    if size <= LARGEST_KEPT_WHOLE or side_of(whole.covariance[0]) < size or has_own_filter(recipe.optimizer):
        return whole
    neurons = [
        (len(stack), stack.shape[1]) for stack in EKF(objective.parameters, decoupled="neuron").covariance_blocks
    ]
    return replace(whole, covariance=decoupled(unpacked(whole.covariance[0])[0], neurons))


def trained_network(
    objective: Objective,
    optimizer: torch.optim.Optimizer,
    recipe: Recipe,
    delays: int = 1,
    depth: int = 1,
    sequential: bool = True,
) -> OnlineNetwork:
    """The trained model, ready to go on learning. Unless an EKF trained it, P is the Laplace approximation's."""
    weights = flatten(objective.parameters).cpu().numpy().copy()
    mse = max(objective.mse(), 1e-12)
    ekf = optimizer if isinstance(optimizer, EKF) else _laplace(objective, len(weights), mse)
    covariance = [packed(stack.cpu().numpy()) for stack in ekf.covariance_blocks]
    backend = backend_of(objective.model, objective.samples.x.shape[1], delays, objective.backend)
    if has_own_filter(recipe.optimizer) and isinstance(backend, ModuleNetwork):
        backend.own_filter = recipe.new_optimizer
    noise = online_noise(float(ekf.settings["r"]), mse)
    memories = np.stack([objective.fresh_memory()] * 2)
    timeline = Timeline.starting(weights, 0, depth)
    return OnlineNetwork(backend, weights, covariance, noise, timeline, memories, sequential)


def _laplace(objective: Objective, size: int, mse: float) -> EKF:
    if size > LAPLACE_WEIGHTS:
        return EKF(objective.parameters, p0=1e-4, r=mse, decoupled="neuron")
    sample = objective
    if objective.backend == "torch" and objective.count > LAPLACE_ROWS and not state_size(objective.model):
        sample = objective.take(torch.linspace(0, objective.count - 1, LAPLACE_ROWS).long())
    curvature = sample.normal_equations(objective.parameters).curvature * (objective.count / sample.count)
    values, vectors = torch.linalg.eigh(curvature)
    covariance = (vectors * mse / (values.clamp(min=0) + 1)) @ vectors.T
    ekf = EKF(objective.parameters, r=mse)
    ekf.covariance = (covariance + covariance.T) / 2
    return ekf
