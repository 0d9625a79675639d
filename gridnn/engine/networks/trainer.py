"""The training of a forecaster's ensembles: which rows each member gets, and its call of `training.fit`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from gridnn.engine.method import MIN_SAMPLES, Method, first_held_out
from gridnn.engine.networks.ensemble import Ensemble, Folds, Task
from gridnn.engine.networks.online import OnlineNetwork, spaced
from gridnn.errors import InputError
from gridnn.models.network import Network
from gridnn.optim import PSO, Pinball
from gridnn.optim.flat import assign
from gridnn.training.backends import choose_backend
from gridnn.training.budget import Cost
from gridnn.training.fitting import Trained, fit
from gridnn.training.loop import Outcome
from gridnn.training.models import check_contract, random_samples
from gridnn.training.objective import Samples, state_size
from gridnn.training.session import Session
from gridnn.training.settings import Settings

# A larger network keeps a block of its covariance for each neuron, or that would be nine tenths of a stored model.
LARGEST_WHOLE = 100  # weights


class Member(NamedTuple):
    """A trained network of an ensemble."""

    network: OnlineNetwork
    task: Task
    number: int  # in its ensemble, from 0
    seed: int
    held_out: np.ndarray  # marks the rows whose errors are out of sample
    settings: Settings  # with the options that the tuning chose
    outcome: Outcome
    cost: Cost  # with its tuning and its refit
    backend: str  # that trained it
    samples: int  # on which it was trained, before any refit
    refitted_error: float | None = None  # of a refitted swarm, the MSE on the rows that were held out


class TrainedEnsemble(NamedTuple):
    members: list[Member]
    folds: Folds | None  # that the members left out, if they were cross-validated

    @property
    def out_of_fold(self) -> Ensemble:
        return Ensemble([member.network for member in self.members], self.folds)

    @property
    def averaged(self) -> Ensemble:
        return Ensemble([member.network for member in self.members])

    @property
    def frozen(self) -> Ensemble:
        """The averaged members without their filters, for an ensemble that learns no more."""
        return Ensemble([replace(member.network, covariance=[]) for member in self.members])


@dataclass(frozen=True)
class Trainer:
    """The trainer of all of a forecaster's networks, with the model and the optimizer that the user chose."""

    method: Method
    new_model: Callable[[int, int, int], nn.Module]  # from the counts of inputs and of delays, and a seed
    settings: Settings
    session: Session
    seed: int
    day: int  # in steps

    def train(self, *tasks: Task) -> list[TrainedEnsemble]:
        """Train the members of several ensembles side by side. An interrupt leaves each with at least its first."""
        wanted = [(task, number) for task in tasks for number in range(self._size(task))]
        members = self.session.map(lambda pair: self._train_member(*pair), wanted, self._is_compiled(tasks[0]))
        ensembles = []
        for task in tasks:
            own = [member for member in members if member and member.task is task]
            folds = self._folds(task)
            if folds and not task.sequential:  # later stages need its estimate of every row
                folds = folds._replace(used=len(own))
            ensembles.append(TrainedEnsemble(own, folds))
        return ensembles

    def refit(self, *ensembles: TrainedEnsemble) -> list[TrainedEnsemble]:
        """Train the members again on all the rows, if the method has a refit."""
        if not self.method.refits_on_all_rows:
            return list(ensembles)
        members = [member for ensemble in ensembles for member in ensemble.members]
        on_all_rows = partial(self._refit_member, rows=np.ones_like(members[0].held_out))
        refitted = iter(self.session.map(on_all_rows, members, self._is_compiled(members[0].task)))
        return [TrainedEnsemble([next(refitted) for _ in ensemble.members], None) for ensemble in ensembles]

    def has_memory(self, inputs: int, delays: int) -> bool:
        """Whether the model is recurrent. A model that cannot serve at all is refused."""
        model = self.new_model(inputs, delays, 0)
        check_contract(model, random_samples(inputs))
        return state_size(model) > 0

    def _train_member(self, task: Task, number: int) -> Member | None:
        if number and self.session.interrupted:
            return None
        seed = int(np.random.SeedSequence([self.seed, *task.stream]).generate_state(number + 1)[number])
        model = self._model_for(task, seed)
        held_out, stopping = self._left_out(task, number)
        training = _samples(model, task, ~(held_out | stopping))
        validation = _samples(model, task, stopping)
        if training.count < MIN_SAMPLES:
            raise InputError(
                f"Too few rows: {training.count} to train on and {validation.count} to validate on have a target and "
                f"all their inputs at lead {task.lead}. Give more rows, fewer lags or a shorter lead, or change the "
                "split."
            )

        watch = None if number else task.watch
        shown = _samples(model, task, held_out) if watch else None
        settings = self._settings_for(task)
        trained = fit(model, training, settings, validation, seed=seed, session=self.session, watch=watch, shown=shown)
        member = Member(
            network=_network(trained, task, number),
            task=task,
            number=number,
            seed=seed,
            held_out=held_out,
            settings=trained.settings,
            outcome=trained.outcome,
            cost=trained.outcome.cost,
            backend=trained.backend,
            samples=training.count,
        )
        if self.method.cross_validated and self.method.refits:  # so that every optimizer gets the same rows
            return self._refit_member(member, ~held_out)
        return member

    def _refit_member(self, member: Member, rows: np.ndarray) -> Member:
        """Train on the rows marked, for the epochs that were best. If that is interrupted, the first result stands.

        Other optimizers retrace their path from the same initial weights. A swarm would fly elsewhere on other rows,
        and its validation error would then be a discarded network's. So it goes on from the validated weights instead,
        for the new rows' share of those epochs.
        """
        if self.session.interrupted:
            return member
        model = self._model_for(member.task, member.seed)
        samples = _samples(model, member.task, rows)
        settings = replace(member.settings, spent=member.cost, budget=self.settings.budget)
        epochs = member.outcome.best_epoch
        if settings.uses(PSO):
            assign(member.outcome.weights, [weights for weights in model.parameters() if weights.requires_grad])
            epochs = max(round(epochs * (1 - member.samples / samples.count)), 1)
        trained = fit(model, samples, settings, seed=member.seed, session=self.session, epochs=epochs)
        if self.session.interrupted:
            return member
        refitted = member._replace(network=_network(trained, member.task, member.number), cost=trained.outcome.cost)
        held_out = _samples(model, member.task, member.held_out)
        if settings.uses(PSO) and held_out.count:
            return refitted._replace(refitted_error=trained.objective.on(held_out.x, held_out.y).mse())
        return refitted

    def _left_out(self, task: Task, number: int) -> tuple[np.ndarray, np.ndarray]:
        """Mark the rows on which a member is judged, and those that choose its best epoch.

        A fold that chose the best epoch would no longer be out of sample, so the next fold does that.
        """
        rows = np.arange(len(task.examples[1]))
        no_rows = np.zeros(len(rows), bool)
        if folds := self._folds(task):
            held_out = folds.of(rows) == number
            next_fold = folds.of(rows) == (number + 1) % folds.parts
            stopping = next_fold if self.method.stops_early else no_rows
        else:
            held_out = stopping = rows >= first_held_out(self.method.validation, len(rows))

        left = Samples(*task.examples).scored & ~held_out & ~stopping
        if not task.sequential and np.count_nonzero(left) < MIN_SAMPLES:
            return no_rows, no_rows
        return held_out, stopping

    def _size(self, task: Task) -> int:
        return self.method.members or task.effort.members

    def _folds(self, task: Task) -> Folds | None:
        if not self.method.cross_validated:
            return None
        return Folds.over(len(task.examples[1]), self.day, self._size(task))

    def _settings_for(self, task: Task) -> Settings:
        settings = replace(self.settings, epochs=self.settings.epochs or task.effort.epochs)
        if self.method.refits:  # which gets the other half
            settings = replace(settings, budget=settings.budget.times(0.5))
        return replace(settings, loss=Pinball(task.quantile)) if task.quantile else settings

    @torch.no_grad()
    def _model_for(self, task: Task, seed: int) -> nn.Module:
        model = self.new_model(task.examples[0].shape[1], task.delays, seed)
        if isinstance(model, Network) and model.hidden:
            model.output_weight.mul_(task.output_gain)
        return model

    def _is_compiled(self, task: Task) -> bool:
        """Only the kernels gain by threads, since autograd holds Python's lock."""
        return choose_backend(self._model_for(task, 0), task.examples[0].shape[1], self.settings.backend) == "numba"


def _samples(model: nn.Module, task: Task, rows: np.ndarray) -> Samples:
    """Take the examples that are marked. A model with a memory also runs through the rows in between, unscored."""
    x, y = task.examples
    if not state_size(model) or not rows.any():
        return Samples(x[rows], y[rows])
    if not task.sequential:
        return Samples(spaced(x[rows], 2), spaced(y[rows], 2))
    marked = np.flatnonzero(rows)
    span = slice(marked[0], marked[-1] + 1)
    return Samples(x[span], np.where(rows, y, np.nan)[span])


def _network(trained: Trained, task: Task, number: int) -> OnlineNetwork:
    affordable = math.sqrt(2 * task.whole_entries / (number + 1))  # weights, since a triangle is stored
    state = trained.online_state(task.delays, max(LARGEST_WHOLE, affordable))
    return OnlineNetwork.starting(state, task.depth, state_size(trained.objective.model), task.sequential)
