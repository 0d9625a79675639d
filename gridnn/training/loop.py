"""The training loop: epochs until a named reason to stop, keeping the best weights."""

import hashlib
import math
import time
from dataclasses import dataclass, field

import numpy as np
import torch

from gridnn.errors import InputError
from gridnn.optim import EKF, PSO
from gridnn.optim.flat import assign, flatten
from gridnn.training.objective import Objective
from gridnn.training.recipe import Recipe
from gridnn.training.session import Session

DIVERGED = 1e8  # times the initial error
INTERRUPTED = "interrupted"


@dataclass
class Outcome:
    """How a run went. The weights and the covariance are those of `best_epoch`."""

    curve: list[dict[str, float]] = field(default_factory=list)  # step, training, validation, diagnostics
    reason: str = ""
    best_epoch: int = 0
    score: float = math.inf  # the validation MSE, or without validation rows the training MSE
    weights: torch.Tensor = field(default_factory=torch.Tensor)
    covariance: list[torch.Tensor] | None = None  # an EKF's blocks, which it gets back at the end


def train(
    training: Objective,
    validation: Objective | None,
    recipe: Recipe,
    seed: int = 0,
    session: Session | None = None,
    epochs: int | None = None,
) -> tuple[Outcome, torch.optim.Optimizer]:
    """Train the objectives' model. `epochs` cuts the run short without changing an optimizer's schedule."""
    session, optimizer = session or Session(), recipe.start(training, seed)
    planned, initial = epochs or recipe.length(optimizer), training.mse()
    name = _fingerprint(training, validation, recipe, seed, planned) if session.checkpoints else ""
    outcome, saved_at = Outcome(), time.monotonic()
    if checkpoint := session.restore(name):
        outcome = Outcome(**checkpoint["outcome"])
        optimizer.load_state_dict(checkpoint["optimizer"])
        assign(checkpoint["weights"], training.parameters)
    session.progress(len(outcome.curve), planned)

    while not outcome.reason:
        epoch = len(outcome.curve) + 1
        try:
            recipe.run_epoch(optimizer, training, np.random.default_rng([seed, epoch]))
            point = {"training": training.mse()} | ({"validation": validation.mse()} if validation else {})
            if not (point["training"] < DIVERGED * max(initial, 1) and math.isfinite(sum(point.values()))):
                raise FloatingPointError(f"the error grew from {initial:.3g} to {sum(point.values()):.3g}")
        except FloatingPointError as error:
            remedy = "a larger r, or a smaller p0 and q" if isinstance(optimizer, EKF) else "a smaller step, such as lr"
            raise Diverged(f"Training diverged in epoch {epoch}: {error}. Give the optimizer {remedy}.") from error
        step = optimizer._state["iteration"] if isinstance(optimizer, PSO) else epoch
        outcome.curve.append({"step": step} | point | getattr(optimizer, "diagnostics", {}))
        if (score := point.get("validation", point["training"])) < outcome.score:
            outcome.best_epoch, outcome.score, outcome.weights = epoch, score, flatten(training.parameters)
            outcome.covariance = (
                [stack.clone() for stack in optimizer._state["blocks"]] if isinstance(optimizer, EKF) else None
            )
        outcome.reason = _reason_to_stop(outcome, recipe, optimizer, planned)
        session.progress(planned - epoch + 1 if outcome.reason else 1, 0)

        # A finished network is worth keeping once the whole session has run long.
        since = session.started if outcome.reason else saved_at
        if session.interrupted or time.monotonic() - since >= session.interval:
            weights, saved_at = flatten(training.parameters), time.monotonic()
            session.save(name, {"outcome": vars(outcome), "optimizer": optimizer.state_dict(), "weights": weights})
        if session.interrupted:
            outcome.reason = outcome.reason or INTERRUPTED
    assign(outcome.weights, training.parameters)
    if isinstance(optimizer, EKF):
        optimizer._state["blocks"], outcome.covariance = outcome.covariance, None
    return outcome, optimizer


class Diverged(InputError):
    pass


def _reason_to_stop(outcome: Outcome, recipe: Recipe, optimizer: torch.optim.Optimizer, planned: int) -> str:
    epoch, latest = len(outcome.curve), outcome.curve[-1]
    if latest["training"] <= recipe.goal:
        return f"the training error reached the goal of {recipe.goal:g}"
    if reason := getattr(optimizer, "stop_reason", None):
        return reason
    if "validation" in latest and recipe.patience and epoch - outcome.best_epoch >= recipe.patience:
        return "the validation error stopped improving"
    return "the last epoch is done" if epoch >= planned else ""


def _fingerprint(training: Objective, validation: Objective | None, recipe: Recipe, *others: int) -> str:
    """Names a checkpoint after all that decides the run, so that only the same run can resume from it."""
    model = {name: value for name, value in vars(training.model).items() if isinstance(value, int | float | str)}
    digest = hashlib.sha256(repr((training.model, model, training.backend, recipe, others)).encode())
    for array in (
        flatten(training.parameters).cpu().numpy(),
        *training.samples,
        *(validation.samples if validation else ()),
    ):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:20]
