"""The interface of a task. All its rows are already scaled."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
import torch
from torch import nn

from gridnn.tasks.rows import Columns, Rows
from gridnn.training.objective import Samples
from gridnn.training.presets import Choice
from gridnn.training.ridge import solve_ridge

PENALTY = 1e-8  # of the linear baseline, for each row; it only settles inputs that repeat each other


class Task(ABC):
    """A way to train a network on rows, and to apply it to others."""

    name: ClassVar[str]
    baseline_name: ClassVar[str]
    runs_freely: ClassVar[bool] = False  # whether its test is a free run

    def settled(self, training: Rows) -> Self:
        """Give the task with the options that were left open chosen from the training rows."""
        return self

    @abstractmethod
    def split(self, rows: Rows, count: int) -> tuple[Rows, Rows]:
        """Hold out about `count` rows. Give the rest, and those."""

    @abstractmethod
    def new_model(self, choice: Choice, columns: Columns, seed: int, device: str) -> nn.Module: ...

    @abstractmethod
    def samples(self, model: nn.Module, rows: Rows) -> Samples:
        """Give what the model is trained on."""

    @abstractmethod
    def predict(self, model: nn.Module, rows: Rows, backend: str) -> np.ndarray:
        """Give the outputs in the shape of the targets. They are NaN in the rows that lack an input."""

    @abstractmethod
    def baseline(self, training: Rows, rows: Rows) -> np.ndarray:
        """Fit a linear model to the training rows, and predict the others as a network would have to."""

    def scored(self, rows: Rows) -> np.ndarray:
        """Mark the rows whose predictions count."""
        return rows.complete


def as_samples(x: np.ndarray, y: np.ndarray) -> Samples:
    """A single target is a vector, as the kernels take it."""
    return Samples(x, y[:, 0] if y.shape[1] == 1 else y)


def linear_weights(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Fit each target to the rows that have it. The result has a row for each input, and then one of biases."""
    design = np.column_stack([x, np.ones(len(x))])
    usable = ~np.isnan(y) & ~np.isnan(x).any(axis=1, keepdims=True)
    solutions = [
        solve_ridge(design[rows], target[rows], PENALTY * len(x)).weights
        for target, rows in zip(y.T, usable.T, strict=True)
    ]
    return np.column_stack(solutions)


@torch.no_grad()
def outputs_of(model: nn.Module, x: np.ndarray) -> np.ndarray:
    """Run a module without a memory on some rows."""
    outputs = model(torch.from_numpy(x).to(next(model.parameters())))
    return outputs.reshape(len(x), -1).cpu().numpy()
