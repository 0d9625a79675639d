"""The training of each lead group's members, by the model and the optimizer that were asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridnn.engine.ensemble import Network
from gridnn.engine.fitting.networks import network_of
from gridnn.engine.fitting.plan import MIN_SAMPLES, Plan
from gridnn.errors import InputError
from gridnn.features.layout import Layout
from gridnn.training.backends import bind
from gridnn.training.loop import Outcome, train
from gridnn.training.objective import Objective, Samples, state_size
from gridnn.training.recipe import Recipe
from gridnn.training.session import Point, Session
from gridnn.training.tuning import tune


class Task(NamedTuple):
    """One member to train."""

    samples: Samples
    held_out: np.ndarray  # marks the rows that it is validated on, and not trained on
    lead: int  # the longest that it serves
    depth: int  # of its weight history
    seed: int
    spare: bool  # whether its group can do without it
    watch: Callable[[Point], None] | None = None


class Trained(NamedTuple):
    task: Task
    recipe: Recipe
    outcome: Outcome
    network: Network


@dataclass
class Trainer:
    plan: Plan
    layout: Layout
    session: Session

    def train(self, task: Task) -> Trained | None:
        """For as long as the held-out rows gain by it."""
        if task.spare and self.session.interrupted:
            return None
        model = self.plan.new_model(task.samples.x.shape[1], self.layout, task.seed)
        training, validation = (
            bind(model, _only(task.samples, rows, state_size(model) > 0), self.plan.backend)
            for rows in (~task.held_out, task.held_out)
        )
        if training.count < MIN_SAMPLES:
            raise InputError(
                f"Too few rows: {training.count} to train on and {validation.count} to validate on have a target and "
                f"all their inputs at lead {task.lead}. Give more rows, fewer lags or a shorter lead, or change the "
                "split."
            )
        held_out: Objective | None = validation if validation.count else None
        recipe = tune(training, held_out, self.plan.recipe, task.seed, self.session)
        outcome, optimizer = train(training, held_out, recipe, task.seed, self.session, watch=task.watch)
        return Trained(task, recipe, outcome, network_of(training, optimizer, task.depth))

    def refit(self, first: Trained) -> Trained:
        """Train again on all rows, for the epochs that were best. If that is interrupted, the first result stands."""
        if self.session.interrupted:
            return first
        task = first.task
        model = self.plan.new_model(task.samples.x.shape[1], self.layout, task.seed)
        objective = bind(model, task.samples, self.plan.backend)
        optimizer = train(objective, None, first.recipe, task.seed, self.session, first.outcome.best_epoch)[1]
        if self.session.interrupted:
            return first
        return first._replace(network=network_of(objective, optimizer, task.depth))


def _only(samples: Samples, rows: np.ndarray, recurrent: bool) -> Samples:
    """A model with a memory also runs through the rows in between, unscored."""
    if not recurrent or not rows.any():
        return Samples(samples.x[rows], samples.y[rows])
    span = slice(int(rows.argmax()), len(rows) - int(rows[::-1].argmax()))
    return Samples(samples.x[span], np.where(rows, samples.y, np.nan)[span])
