"""Regression: the targets of each row from the inputs of that row alone."""

from dataclasses import dataclass

import numpy as np
from torch import nn

from gridnn.errors import InputError, require_flag
from gridnn.tasks.base import Task, as_samples, linear_weights
from gridnn.tasks.rows import Columns, Rows
from gridnn.training.backends import bind
from gridnn.training.models import new_model
from gridnn.training.objective import Samples, state_size
from gridnn.training.presets import Choice


@dataclass(frozen=True)
class Regression(Task):
    """The task of fitting independent rows.

    Args:
        shuffle: Whether the rows that are held out are drawn at random, as a sorted table needs. The draw is the same
            for every seed, so that all runs are tested on the same rows. Otherwise they are the last rows.
    """

    name = "regression"
    baseline_name = "linear regression"

    shuffle: bool = True

    def __post_init__(self) -> None:
        require_flag("shuffle", self.shuffle)

    def split(self, rows: Rows, count: int) -> tuple[Rows, Rows]:
        order = np.random.default_rng(0).permutation(len(rows)) if self.shuffle else np.arange(len(rows))
        held_out = order >= len(rows) - count
        return rows.take(~held_out), rows.take(held_out)

    def new_model(self, choice: Choice, columns: Columns, seed: int, device: str) -> nn.Module:
        model = new_model(choice, len(columns.inputs), 1, seed, device, len(columns.targets))
        if state_size(model):
            raise InputError(
                f"{type(model).__name__} has a memory, but the rows of a regression are independent. "
                "Choose a model without one, or task=simulation."
            )
        return model

    def samples(self, model: nn.Module, rows: Rows) -> Samples:
        return as_samples(rows.x[rows.complete], rows.y[rows.complete])

    def predict(self, model: nn.Module, rows: Rows, backend: str) -> np.ndarray:
        x = np.where(rows.complete[:, None], rows.x, np.nan)
        return bind(model, as_samples(x, rows.y), backend).outputs().reshape(rows.y.shape)

    def baseline(self, training: Rows, rows: Rows) -> np.ndarray:
        weights = linear_weights(training.x, training.y)
        return rows.x @ weights[:-1] + weights[-1]
