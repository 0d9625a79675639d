"""What an epoch means for each kind of optimizer. A new kind is one subclass here, and one file in conf/optimizer."""

import inspect
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import torch

from gridnn.errors import InputError
from gridnn.optim import EKF, LM, PSO
from gridnn.optim.flat import FlatOptimizer, overrides
from gridnn.optim.problem import Problem
from gridnn.training.backends import has_kernel
from gridnn.training.budget import Meter
from gridnn.training.closure import GradientClosure
from gridnn.training.modes import Tolerates, TrainingMode
from gridnn.training.objective import Objective, state_size
from gridnn.training.settings import EPOCHS, Settings

SWARM_EPOCHS = 100  # a swarm's iterations are run, scored and logged in at most this many strides
BUDGET_EPOCHS = 25  # the most in a run in batches under a budget
FEWEST_STEPS = 16  # in an epoch of LM's batches, unless the user has chosen their size
SAMPLE = 5  # residuals for each weight, in LM's first sample of the rows; the samples grow to half of the rows
SAMPLED_SHARE = 0.7  # of a budget of seconds, after which LM takes all the rows
ENOUGH_STEPS = 50  # if that many on all the rows fit into the budget, LM takes no samples
ENDLESS = 2**40  # iterations
FILTER_PARTS = 24  # the fewest in which a filter's run is taken, so that its curve has a shape
FIRST_BLOCK = 64  # rows
BLOCK_GROWTH = 0.15  # of the rows seen
LATER_BLOCKS = 12  # about as many make up a pass after the first
REMEMBERED = 0.2  # of the information from earlier passes, which was gathered at worse weights and on the same rows
FADING = 3  # with r=auto, what was learnt after n rows keeps the weight (n / the rows seen by now) to this power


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

    def snapshot(self) -> list[torch.Tensor] | None:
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


class DampedEpochs(ResidualEpochs, of=LM):
    """LM's epochs: one step on the normal equations of all the rows, or one on each batch.

    If seconds are short, `curvature="auto"` takes its early full steps on random samples of the rows. Far from the
    minimum those point the same way, and cost a fraction.
    """

    batched = True

    def __init__(self, optimizer: LM, objective: Objective, settings: Settings) -> None:
        super().__init__(optimizer, objective, settings)
        if self.batch and not settings.batch and not settings.budget:
            self.passes = math.ceil(FEWEST_STEPS / math.ceil(objective.count / self.batch))
            self.cooling = settings.patience or 0  # at a high rate, the noise of the steps hides their progress
        self.sample = math.ceil(SAMPLE * len(optimizer.weights) * objective.count / objective.residual_count)
        is_free = optimizer.defaults["curvature"] == "auto" and not (self.batch or optimizer.settings["bayesian"])
        self.may_sample = is_free and bool(settings.budget.seconds) and 2 * self.sample < objective.count
        self.whole_step = math.nan  # the share of the budget that a step on all the rows is expected to take

    def run(self, epoch: int, random: np.random.Generator) -> Iterator[float]:
        if not self._samples_pay():
            yield from super().run(epoch, random)
            return
        until = self.meter.progress + 2 / BUDGET_EPOCHS
        while True:
            before = self.meter.progress
            sample = next(self.objective.batches(self._sample_size(before), int(random.integers(2**62))))
            self.take_step(sample)
            self.whole_step = (self.meter.progress - before) * self.objective.count / sample.count
            if self.meter.progress >= until or not self._samples_pay() or self.meter.is_exhausted():
                return

    def _sample_size(self, progress: float) -> int:
        """The size grows geometrically, but not beyond what fits into a fifth of the budget."""
        size = self.sample * (self.objective.count / 2 / self.sample) ** min(progress / SAMPLED_SHARE, 1)
        affordable = self.objective.count / 5 / self.whole_step if self.whole_step > 0 else size
        return max(round(min(size, affordable)), self.sample)

    def _samples_pay(self) -> bool:
        if not self.may_sample or self.whole_step < 1 / ENOUGH_STEPS:
            return False
        progress = self.meter.progress
        if progress >= SAMPLED_SHARE and progress + self.whole_step <= 1:
            self.may_sample = False
        return self.may_sample

    @property
    def tolerates(self) -> Tolerates:
        return Tolerates.NOISE if self.batch else Tolerates.NOTHING

    def _choose_batch(self) -> int | None:
        self.optimizer.choose_form(self.objective, self.settings.budget.seconds)
        return self.optimizer.batch


class FilterEpochs(ResidualEpochs, of=EKF):
    """One pass over the rows, in growing blocks if the filter takes those."""

    remedy = "a larger r, or a smaller p0 and q"

    @property
    def tolerates(self) -> Tolerates:
        return Tolerates.NOISE

    def run(self, epoch: int, random: np.random.Generator) -> Iterator[float]:
        objective = self.objective
        memory = self.objective.fresh_memory()
        order = np.arange(len(objective.scored))
        if self.settings.shuffle and not self.recurrent:
            order = random.permutation(len(order))
        # A recurrent model that has a kernel goes row by row under either backend, so that both give one result.
        in_blocks = self.optimizer.in_blocks and not (self.recurrent and has_kernel(objective.model))
        fades = self.optimizer.settings["r"] == "auto"
        if in_blocks and epoch > 1 and not fades:
            self.optimizer.forget(REMEMBERED)
        growing = in_blocks or fades or self.settings.budget.seconds  # a short first part shows what a row costs
        parts = self._blocks(order, repeated=epoch > 1) if growing else self._parts(order)
        done = 0
        whole = sum(map(len, parts))
        for rows in parts:
            if done and self.meter.is_exhausted():
                return
            if done:
                yield done / whole
            if fades and (seen := (epoch - 1) * whole + done):
                self.optimizer.forget((seen / (seen + len(rows))) ** FADING)
            with self.mode.during(random):
                if in_blocks:
                    self.take_step(objective.block(rows, memory))
                else:
                    objective.filter(self.optimizer, rows, memory)
                    self.meter.passes += int(objective.scored[rows].sum()) / objective.count
            done += len(rows)

    def _parts(self, order: np.ndarray) -> list[np.ndarray]:
        count = FILTER_PARTS if self.settings.budget else math.ceil(FILTER_PARTS / self.most)
        return np.array_split(order, min(count, len(order)))

    def _blocks(self, order: np.ndarray, repeated: bool) -> list[np.ndarray]:
        """For a model with a memory, a block also holds the unscored rows that lead up to its own."""
        scored = order[self.objective.scored[order]]
        shortest = min(FIRST_BLOCK, math.ceil(len(scored) / (2 * FILTER_PARTS)))
        if repeated:
            shortest = math.ceil(len(scored) / LATER_BLOCKS)
        edges = []
        seen = shortest
        while seen < len(scored):
            edges.append(seen)
            seen += max(shortest, int(BLOCK_GROWTH * seen))
        return np.split(order, scored[edges]) if self.recurrent else np.split(scored, edges)

    def snapshot(self) -> list[torch.Tensor]:
        return [stack.clone() for stack in self.optimizer.covariance_blocks]

    def restore(self, snapshot: Any) -> None:
        self.optimizer.covariance_blocks = snapshot


class SwarmEpochs(ResidualEpochs, of=PSO):
    """A stride of the swarm's own `iterations`, which set the length of the run unless there is a budget."""

    def __init__(self, optimizer: PSO, objective: Objective, settings: Settings) -> None:
        super().__init__(optimizer, objective, settings)
        self.iterations = optimizer.settings["iterations"]
        self.stride = math.ceil(self.iterations / SWARM_EPOCHS)
        self.most = math.ceil(self.iterations / self.stride)
        self.inertias = optimizer.settings["inertia"], optimizer.settings["final_inertia"]

    def take_step(self, problem: Problem) -> None:
        objective = self.objective
        state = self.optimizer.solver_state
        evaluations = state["evaluations"]
        if self.settings.budget:
            iterations = self._follow_the_budget()
        else:
            iterations = min(self.stride, self.iterations - state["iteration"])
        if overrides(self.optimizer, PSO, "step"):
            for _ in range(iterations):
                self.optimizer.step(objective.for_a_swarm)
        else:
            objective.fly(self.optimizer, iterations)
        self.count_passes(objective, max(state["evaluations"] - evaluations, 1))

    def _follow_the_budget(self) -> int:
        """Let the inertia fall with the budget, and return the iterations that take about a hundredth of it."""
        progress = self.meter.progress
        first, last = self.inertias
        inertia = first + (last - first) * progress
        self.optimizer.settings.update(iterations=ENDLESS, inertia=inertia, final_inertia=inertia)
        done = self.optimizer.solver_state["iteration"]
        return math.ceil(done / max(progress * SWARM_EPOCHS, 1)) or 1

    def position(self, epoch: int) -> int:
        return self.optimizer.solver_state["iteration"] or epoch * self.stride
