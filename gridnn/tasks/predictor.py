"""A task's network with its scaling: from rows in the user's units to predictions in those units."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import nn

from gridnn.errors import InputError
from gridnn.tasks.base import Task
from gridnn.tasks.regression import Regression
from gridnn.tasks.rows import Columns, Rows, Scaling
from gridnn.tasks.simulation import Simulation
from gridnn.training.fitting import Trained, fit
from gridnn.training.models import check_contract
from gridnn.training.presets import Choice, resolve
from gridnn.training.session import Session, Watch
from gridnn.training.settings import Settings

TASKS: dict[str, Any] = {kind.name: kind for kind in (Regression, Simulation)}
FEWEST_SAMPLES = 10
DIVERGED = 1e6  # deviations of the training targets; a prediction beyond that is cut off there


@dataclass
class Predictor:
    """A network, with all that is needed to train it for a task and to apply it."""

    task: Task
    columns: Columns
    scaling: Scaling
    choice: Choice  # of the model
    module: nn.Module

    @classmethod
    def untrained(cls, task: Task, columns: Columns, training: Rows, choice: Choice, seed: int, device: str) -> Self:
        """Only the training rows bear on the scaling, and on the options that the task left open."""
        task = task.settled(training)
        module = task.new_model(choice, columns, seed, device)
        return cls(task, columns, Scaling.fit(training, columns), choice, module)

    def train(
        self, training: Rows, validation: Rows, settings: Settings, seed: int, session: Session, watch: Watch
    ) -> Trained:
        samples, held_out = (
            self.task.samples(self.module, self.scaling.scaled(rows)) for rows in (training, validation)
        )
        if samples.count < FEWEST_SAMPLES or (len(validation) and not held_out.count):
            raise InputError(
                f"Too few rows: {samples.count} to train on and {held_out.count} to validate on can be scored. "
                "Give more rows, or change the split or the warm-up."
            )
        check_contract(self.module, samples)
        return fit(self.module, samples, settings, held_out, seed=seed, session=session, watch=watch)

    def predict(self, rows: Rows, backend: str = "auto") -> np.ndarray:
        """Give a column for each target. It is NaN in the rows that lack an input."""
        return self._unscaled(self.task.predict(self.module, self.scaling.scaled(rows), backend))

    def baseline(self, training: Rows, rows: Rows) -> np.ndarray:
        return self._unscaled(self.task.baseline(self.scaling.scaled(training), self.scaling.scaled(rows)))

    def has_diverged(self, predictions: np.ndarray) -> bool:
        return bool((np.abs(predictions - self.scaling.y_centre) > DIVERGED / 2 * self.scaling.y_spread).any())

    def _unscaled(self, outputs: np.ndarray) -> np.ndarray:
        return self.scaling.unscaled(outputs.clip(-DIVERGED, DIVERGED))

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Give plain data that describe it, and its arrays."""
        task: Any = self.task
        description = {"task": task.name, "task_options": asdict(task), "columns": self.columns._asdict()}
        description |= {"model": self.choice.path, "model_options": self.choice.written_out}
        arrays = {f"module.{name}": value.cpu().numpy() for name, value in self.module.state_dict().items()}
        return description, arrays | self.scaling._asdict()

    @classmethod
    def from_state(cls, description: dict[str, Any], arrays: dict[str, np.ndarray], model: Callable[..., Any]) -> Self:
        task = TASKS[description["task"]](**description["task_options"])
        columns = Columns(**description["columns"])
        choice = resolve("model", model, description["model_options"])
        module = task.new_model(choice, columns, 0, "cpu")
        own = {name: array for name, array in arrays.items() if name.startswith("module.")}
        module.load_state_dict({name.removeprefix("module."): torch.tensor(array) for name, array in own.items()})
        return cls(task, columns, Scaling(*(arrays[name] for name in Scaling._fields)), choice, module)
