"""The epochs of the optimizers that follow the gradient, and the base of those that step on the residuals."""

import inspect
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import torch

from gridnn.errors import InputError
from gridnn.optim.flat import FlatOptimizer
from gridnn.optim.problem import Problem
from gridnn.training.budget import Meter
from gridnn.training.closure import GradientClosure
from gridnn.training.modes import Tolerates, TrainingMode
from gridnn.training.objective import Objective, state_size
from gridnn.training.settings import EPOCHS, Settings

BUDGET_EPOCHS = 25  # the most in a run in batches under a budget


class Epochs:
    """The epochs of torch's own optimizers, and of any that follows the gradient: a step on all rows, or on each batch.

    Over a run in batches the learning rate falls to zero along a cosine, since the steps would otherwise stay noisy.
    """

    remedy = "a smaller step, such as lr"  # for divergence
    batched = True  # whether it can step on batches
    _kinds: ClassVar[dict[type, type["Epochs"]]] = {}

    def __init_subclass__(cls, of: type) -> None:
        Epochs._kinds[of] = cls

    @staticmethod
    def start(objective: Objective, settings: Settings, seed: int) -> "Epochs":
        """Make a new optimizer, and give the epochs of its class or of the nearest ancestor that has any."""
        optimizer = settings.new_optimizer(objective.parameters, seed)
        kinds = (Epochs._kinds[kind] for kind in type(optimizer).__mro__ if kind in Epochs._kinds)
        return next(kinds, Epochs)(optimizer, objective, settings)

    def __init__(self, optimizer: Any, objective: Objective, settings: Settings) -> None:
        if settings.batch and not self.batched:
            raise InputError(f"{type(optimizer).__name__} takes no batches. Leave optimizer.batch out.")
        self.optimizer = optimizer
        self.objective = objective
        self.settings = settings
        self.most = settings.epochs or EPOCHS
        self.batch = self._choose_batch()
        self.passes = 1  # in an epoch of batches
        self.cooling = 0  # the epochs in which the rate falls to zero, once the patience has run out
        self.plateau = 0  # the epoch after which they began, if they have
        self.takes_a_closure = bool(inspect.signature(optimizer.step).parameters)
        self.meter = Meter(settings.budget, settings.spent)
        self.recurrent = state_size(objective.model) > 0
        self.mode = TrainingMode(objective, optimizer, self.tolerates)
        self.rates = [group.get("lr") for group in optimizer.param_groups]

    @property
    def tolerates(self) -> Tolerates:
        return Tolerates.ANYTHING

    def _choose_batch(self) -> int | None:
        return self.settings.batch

    def run(self, epoch: int, random: np.random.Generator) -> Iterator[float]:
        """Run one epoch. One that is taken in parts yields the share done after each part but the last."""
        with self.mode.during(random):
            if self.batch:
                self._step_on_batches(epoch, self.batch, random)
            else:
                self.take_step(self.objective)
        yield from ()

    def take_step(self, problem: Problem) -> None:
        closure = GradientClosure(problem, self.objective.parameters)
        closure()  # as in an ordinary loop, since not every optimizer calls its closure
        try:
            if self.takes_a_closure:
                self.optimizer.step(closure)
            else:
                self.optimizer.step()
        except (RuntimeError, TypeError) as error:
            if closure.is_running:
                raise  # by the model
            raise InputError(f"{type(self.optimizer).__name__} cannot train this model: {error}") from error
        self.count_passes(problem, closure.evaluations)

    def count_passes(self, problem: Problem, runs: int) -> None:
        """The model has run that many times over the problem's rows, with or without derivatives."""
        self.meter.passes += runs * problem.count / self.objective.count

    def position(self, epoch: int) -> int:
        """Where the end of that epoch stands on the curve."""
        return epoch

    def snapshot(self) -> dict[str, Any] | None:
        """What must go back to the best epoch along with the weights."""
        return None

    def restore(self, snapshot: Any) -> None:
        pass

    def _step_on_batches(self, epoch: int, size: int, random: np.random.Generator) -> None:
        """Under a budget, an epoch is as many passes as take a share of it, so that little goes to scoring epochs."""
        rows = self.passes * self.objective.count
        until = self.meter.progress + 1 / BUDGET_EPOCHS
        done = 0
        while done < rows or (self.settings.budget and self.meter.progress < until):
            for batch in self.objective.batches(size, int(random.integers(2**62))):
                if done and self.meter.is_exhausted():
                    return
                share = self._share_of_the_rate(epoch - 1 + done / rows)
                for group, rate in zip(self.optimizer.param_groups, self.rates, strict=True):
                    if rate is not None:
                        group["lr"] = rate * share
                self.take_step(batch)
                done += batch.count

    def _share_of_the_rate(self, epochs_done: float) -> float:
        progress = self.meter.progress if self.settings.budget else epochs_done / self.most
        share = (1 + math.cos(math.pi * progress)) / 2
        return share * (1 - (epochs_done - self.plateau) / self.cooling) if self.plateau else share


class QuasiNewtonEpochs(Epochs, of=torch.optim.LBFGS):
    """A step of L-BFGS has several iterations. Under a budget it has no more than are left, by their cost so far."""

    def take_step(self, problem: Problem) -> None:
        if self.settings.budget:
            group = self.optimizer.param_groups[0]
            done = self.optimizer.state[group["params"][0]].get("n_iter", 0)
            progress = self.meter.progress
            left = int(done * (1 - progress) / progress) if progress else 0
            group["max_iter"] = min(max(left, 1), self.optimizer.defaults["max_iter"])
        super().take_step(problem)


class ResidualEpochs(Epochs, of=FlatOptimizer):
    """One step on the residuals of all the rows."""

    batched = False

    @property
    def tolerates(self) -> Tolerates:
        return Tolerates.NOTHING

    def take_step(self, problem: Problem) -> None:
        trials = self.optimizer.solver_state.get("trials", 0)
        self.optimizer.step(problem)
        self.count_passes(problem, 1 + self.optimizer.solver_state.get("trials", 0) - trials)
