"""The training loop: epochs until a named reason to stop, keeping the best weights."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np
import torch

from gridnn.errors import InputError
from gridnn.kernels.compiling import working_seconds
from gridnn.optim.flat import assign, flatten
from gridnn.training.checkpoints import Checkpoint
from gridnn.training.epochs import FILTER_PARTS
from gridnn.training.objective import Objective
from gridnn.training.recipe import Recipe
from gridnn.training.session import Point, Session

DIVERGED = 1e8  # times the initial error
INTERRUPTED = "interrupted"


@dataclass
class Outcome:
    """How a run went. The weights and the covariance are those of `best_epoch`."""

    curve: list[Point] = field(default_factory=list)  # a point for each epoch
    between: list[Point] = field(default_factory=list)  # those within epochs, if the run was watched
    reason: str = ""
    best_epoch: int = 0
    score: float = math.inf  # the validation MSE, or without validation rows the training MSE
    weights: torch.Tensor = field(default_factory=torch.Tensor)
    covariance: list[torch.Tensor] | None = None  # an EKF's blocks, which it gets back at the end
    buffers: list[torch.Tensor] = field(default_factory=list)  # the model's, such as running statistics


def train(
    training: Objective,
    validation: Objective | None,
    recipe: Recipe,
    seed: int = 0,
    session: Session | None = None,
    epochs: int | None = None,
    watch: Callable[[Point], None] | None = None,
    shown: Objective | None = None,
) -> tuple[Outcome, torch.optim.Optimizer]:
    """Train the objectives' model.

    `epochs` cuts the run short without changing an optimizer's schedule. `watch` is shown each point of the curve as
    it comes, and with it the curve also gets points within an epoch. Without `validation`, the curve has the error
    on the rows `shown`, which choose nothing.
    """
    session, schedule = session or Session(), recipe.start(training, seed)
    optimizer, planned, initial = schedule.optimizer, epochs or schedule.most, training.mse()
    stored = Checkpoint.of(session.checkpoints, training, validation, recipe, seed, planned)
    outcome, saved_at = Outcome(), time.monotonic()
    if checkpoint := stored.read():
        outcome = Outcome(**checkpoint["outcome"])
        optimizer.load_state_dict(checkpoint["optimizer"])
        assign(checkpoint["weights"], training.parameters)
        _set_buffers(training, checkpoint.get("buffers", []))
    session.progress(len(outcome.curve), planned)
    for point in sorted(outcome.curve + outcome.between, key=itemgetter("step")):
        (watch or _ignore)(point)
    started = working_seconds() - (outcome.curve[-1].get("seconds", 0) if outcome.curve else 0)

    scored = validation or (shown if watch else None)

    def measure(step: float) -> Point:
        errors = {"training": training.mse()} | ({"validation": scored.mse()} if scored else {})
        return {"step": step, "seconds": working_seconds() - started} | errors

    while not outcome.reason:
        epoch = len(outcome.curve) + 1
        try:
            for share in schedule.run(epoch, np.random.default_rng([seed, epoch])):
                if watch and (epoch == 1 or schedule.most < FILTER_PARTS):
                    outcome.between.append(measure(epoch - 1 + share))
                    watch(outcome.between[-1])
            point = measure(schedule.position(epoch))
            _require_sane(point, initial)
        except FloatingPointError as error:
            raise Diverged(
                f"Training diverged in epoch {epoch}: {error}. Give the optimizer {schedule.remedy}."
            ) from error
        if (score := point["validation" if validation else "training"]) < outcome.score:
            outcome.best_epoch, outcome.score = epoch, score
            outcome.weights, outcome.covariance = flatten(training.parameters), schedule.snapshot()
            outcome.buffers = _buffers_of(training)
        outcome.curve.append(point | getattr(optimizer, "diagnostics", {}))
        (watch or _ignore)(outcome.curve[-1])
        outcome.reason = _reason_to_stop(
            outcome, recipe if validation else replace(recipe, patience=None), optimizer, planned
        )
        session.progress(planned - epoch + 1 if outcome.reason else 1, 0)

        # A finished network is worth keeping once the whole session has run long.
        since = session.started if outcome.reason else saved_at
        if session.interrupted or time.monotonic() - since >= session.interval:
            weights, saved_at = flatten(training.parameters), time.monotonic()
            state = {"weights": weights, "buffers": _buffers_of(training), "optimizer": optimizer.state_dict()}
            stored.write(state | {"outcome": vars(outcome)})
        if session.interrupted:
            outcome.reason = outcome.reason or INTERRUPTED
    assign(outcome.weights, training.parameters)
    _set_buffers(training, outcome.buffers)
    schedule.restore(outcome.covariance)
    outcome.covariance = None
    return outcome, optimizer


def _buffers_of(objective: Objective) -> list[torch.Tensor]:
    return [buffer.clone() for buffer in objective.model.buffers()]


def _set_buffers(objective: Objective, values: list[torch.Tensor]) -> None:
    for buffer, value in zip(objective.model.buffers(), values, strict=False):
        buffer.copy_(value)


def _ignore(point: Point) -> None:
    pass


def _require_sane(point: Point, initial: float) -> None:
    errors = point["training"] + point.get("validation", 0)
    if not (point["training"] < DIVERGED * max(initial, 1) and math.isfinite(errors)):
        raise FloatingPointError(f"the error grew from {initial:.3g} to {errors:.3g}")


class Diverged(InputError):
    pass


def _reason_to_stop(outcome: Outcome, recipe: Recipe, optimizer: torch.optim.Optimizer, planned: int) -> str:
    epoch, latest = len(outcome.curve), outcome.curve[-1]
    if latest["training"] <= recipe.goal:
        return f"the training error reached the goal of {recipe.goal:g}"
    if reason := getattr(optimizer, "stop_reason", None):
        return reason
    if recipe.patience and epoch - outcome.best_epoch >= recipe.patience:
        return "the validation error stopped improving"
    return "the last epoch is done" if epoch >= planned else ""
