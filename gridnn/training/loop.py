"""The training loop: epochs until a named reason to stop, keeping the best weights."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
import torch

from gridnn.errors import InputError
from gridnn.optim.flat import assign, flatten
from gridnn.training.budget import Cost
from gridnn.training.checkpoints import Checkpoint
from gridnn.training.epochs import FILTER_PARTS, Epochs
from gridnn.training.objective import Objective
from gridnn.training.session import Point, Session, Watch
from gridnn.training.settings import Settings

DIVERGED = 1e8  # times the initial error
STILL_IMPROVING = 0.01  # the share by which the error fell in the last quarter of a run
INTERRUPTED = "interrupted"
BUDGET = "budget"
LAST_EPOCH = "the last epoch is done"
LIMITS = (BUDGET, LAST_EPOCH, "the last iteration is done", "the budget of evaluations is spent")


class Diverged(InputError):
    pass


@dataclass
class Outcome:
    """The outcome of a run. The weights and the covariance are those of `best_epoch`."""

    curve: list[Point] = field(default_factory=list)  # a point for each epoch
    between: list[Point] = field(default_factory=list)  # those within epochs, if the run was watched
    reason: str = ""
    best_epoch: int = 0
    plateau: int = 0  # the epoch at which the patience ran out
    score: float = math.inf  # the validation MSE, or without validation rows the training MSE
    weights: torch.Tensor = field(default_factory=torch.Tensor)
    covariance: dict[str, Any] | None = None  # an EKF's, which it gets back at the end
    buffers: list[torch.Tensor] = field(default_factory=list)  # the model's, such as running statistics

    @property
    def cost(self) -> Cost:
        """What the run has spent, with its tuning."""
        return Cost(self.curve[-1]["seconds"], self.curve[-1]["passes"])

    @property
    def still_improving(self) -> bool:
        """Whether a limit ended the run while its error was falling."""
        errors = [point.get("validation", point["training"]) for point in self.curve]
        earlier = min(errors[: 3 * len(errors) // 4], default=math.inf)
        return self.reason in LIMITS and min(errors) < (1 - STILL_IMPROVING) * earlier


def train(
    training: Objective,
    validation: Objective | None,
    settings: Settings,
    seed: int = 0,
    session: Session | None = None,
    epochs: int | None = None,
    watch: Watch | None = None,
    shown: Objective | None = None,
    callbacks: Sequence[Watch] = (),
) -> tuple[Outcome, torch.optim.Optimizer]:
    """Train the objectives' model. The arguments are those of `fit`."""
    schedule = Epochs.start(training, settings, seed)
    run = _TrainingRun(schedule, validation, seed, session or Session(), epochs, watch, shown, callbacks)
    run.resume()
    while not run.outcome.reason:
        run.take_epoch()
    run.go_back_to_the_best()
    return run.outcome, schedule.optimizer


@dataclass
class _TrainingRun:
    schedule: Epochs
    validation: Objective | None
    seed: int
    session: Session
    epochs: int | None
    watch: Watch | None
    shown: Objective | None
    callbacks: Sequence[Watch]

    def __post_init__(self) -> None:
        self.training = self.schedule.objective
        self.settings = self.schedule.settings
        self.meter = self.schedule.meter
        self.planned = self.epochs or self.schedule.most
        self.initial_error = self.training.mse()
        self.outcome = Outcome()
        folder = self.session.checkpoints
        self.checkpoint = Checkpoint.of(folder, self.training, self.validation, self.settings, self.seed, self.planned)
        self.saved_at = time.monotonic()

    def resume(self) -> None:
        if state := self.checkpoint.read():
            self.outcome = Outcome(**state["outcome"])
            self.schedule.optimizer.load_state_dict(state["optimizer"])
            self._set_model(state["weights"], state["buffers"])
            self.meter.resume(self.outcome.cost)
            self.meter.last_asked = self.outcome.cost.seconds
        self.session.progress(len(self.outcome.curve), 0 if self.settings.budget else self.planned)
        for point in sorted(self.outcome.curve + self.outcome.between, key=itemgetter("step")):
            self._show(point)

    def take_epoch(self) -> None:
        outcome = self.outcome
        epoch = len(outcome.curve) + 1
        self.schedule.plateau = outcome.plateau
        point = self._run(epoch)
        score = point["validation" if self.validation else "training"]
        if score < outcome.score:
            outcome.best_epoch = epoch
            outcome.score = score
            outcome.weights = flatten(self.training.parameters)
            outcome.covariance = self.schedule.snapshot()
            outcome.buffers = self._buffers()
        outcome.curve.append(point | getattr(self.schedule.optimizer, "diagnostics", {}))
        self._show(outcome.curve[-1])
        outcome.reason = self._reason_to_stop(epoch, point)
        if self.settings.budget:
            self.session.progress(1, 1)
        else:
            self.session.progress(self.planned - epoch + 1 if outcome.reason else 1, 0)
        with self.meter.paused():
            self._save_if_due()
        if self.session.interrupted:
            outcome.reason = outcome.reason or INTERRUPTED

    def go_back_to_the_best(self) -> None:
        self._set_model(self.outcome.weights, self.outcome.buffers)
        self.schedule.restore(self.outcome.covariance)
        self.outcome.covariance = None

    def _run(self, epoch: int) -> Point:
        few_epochs = self.schedule.most < FILTER_PARTS and not self.settings.budget
        try:
            for share in self.schedule.run(epoch, np.random.default_rng([self.seed, epoch])):
                if self.watch and (epoch == 1 or few_epochs):
                    self.outcome.between.append(self._measure(epoch - 1 + share, paused=True))
                    self._show(self.outcome.between[-1])
            point = self._measure(self.schedule.position(epoch))
            _require_sane(point, self.initial_error)
        except FloatingPointError as error:
            remedy = self.schedule.remedy
            raise Diverged(f"Training diverged in epoch {epoch}: {error}. Give the optimizer {remedy}.") from error
        return point

    def _measure(self, step: float, paused: bool = False) -> Point:
        before = self.meter.cost
        errors = {"training": self.training.mse()}
        if scored := self.validation or (self.shown if self.watch else None):
            errors["validation"] = scored.mse()
        if paused:
            self.meter.resume(before)
        return {"step": step} | self.meter.cost._asdict() | errors

    def _show(self, point: Point) -> None:
        if self.watch:
            with self.meter.paused():
                self.watch(point)

    def _reason_to_stop(self, epoch: int, latest: Point) -> str:
        settings = self.settings
        with self.meter.paused():
            answers = [callback({"epoch": epoch} | self.outcome.curve[-1]) for callback in self.callbacks]
        if any(answers):
            return "a callback stopped it"
        if latest["training"] <= settings.goal:
            return f"the training error reached the goal of {settings.goal:g}"
        if reason := getattr(self.schedule.optimizer, "stop_reason", None):
            return reason
        if self.meter.is_exhausted():
            return BUDGET
        if settings.budget:
            return LAST_EPOCH if epoch == self.epochs else ""
        if self.validation and settings.patience and epoch - self.outcome.best_epoch >= settings.patience:
            self.outcome.plateau = self.outcome.plateau or epoch
        if self.outcome.plateau and epoch >= self.outcome.plateau + self.schedule.cooling:
            return "the validation error stopped improving"
        return LAST_EPOCH if epoch >= self.planned else ""

    def _save_if_due(self) -> None:
        # A finished network is worth keeping once the whole session has run long.
        since = self.session.started if self.outcome.reason else self.saved_at
        if self.session.interrupted or time.monotonic() - since >= self.session.interval:
            self.saved_at = time.monotonic()
            model = {"weights": flatten(self.training.parameters), "buffers": self._buffers()}
            optimizer = self.schedule.optimizer.state_dict()
            self.checkpoint.write(model | {"optimizer": optimizer, "outcome": vars(self.outcome)})

    def _buffers(self) -> list[torch.Tensor]:
        return [buffer.clone() for buffer in self.training.model.buffers()]

    def _set_model(self, weights: torch.Tensor, buffers: list[torch.Tensor]) -> None:
        assign(weights, self.training.parameters)
        for buffer, value in zip(self.training.model.buffers(), buffers, strict=True):
            buffer.copy_(value)


def _require_sane(point: Point, initial: float) -> None:
    errors = point["training"] + point.get("validation", 0)
    if not (point["training"] < DIVERGED * max(initial, 1) and math.isfinite(errors)):
        raise FloatingPointError(f"the error grew from {initial:.3g} to {errors:.3g}")
