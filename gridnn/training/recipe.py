"""How to train: an optimizer, its settings and when to stop; and what one epoch means for each kind of optimizer."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from gridnn.errors import build, require_count, require_flag, require_number
from gridnn.optim import EKF, LM, PSO
from gridnn.optim.flat import unflatten
from gridnn.training.least_squares import LeastSquares
from gridnn.training.objective import Objective, state_size

SWARM_EPOCHS = 100  # a swarm's iterations are run, scored and logged in at most this many strides


@dataclass(frozen=True)
class Recipe:
    """
    Args:
        optimizer: A subclass of `torch.optim.Optimizer`.
        options: Its arguments.
        epochs: The most passes over the training rows. A swarm runs its own `iterations` instead.
        patience: Stop after this many epochs without a better validation error. None never does.
        goal: Stop at this training MSE, in scaled units.
        shuffle: Whether the EKF meets the rows in a new random order each epoch, if the model has no memory.
        tune: Arguments of `gridnn.training.tuning.Search`, by which a swarm chooses some of the options.
    """

    optimizer: Callable[..., torch.optim.Optimizer]
    options: dict[str, Any] = field(default_factory=dict)
    epochs: int = 100
    patience: int | None = None
    goal: float = 0.0
    shuffle: bool = False
    tune: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        require_count("epochs", self.epochs)
        require_number("goal", self.goal, 0)
        require_flag("shuffle", self.shuffle)
        if self.patience is not None:
            require_count("patience", self.patience)

    @classmethod
    def of(cls, optimizer: Callable[..., torch.optim.Optimizer], settings: dict[str, Any]) -> "Recipe":
        """From one flat mapping, as a YAML file gives it."""
        own = {name: settings[name] for name in ("epochs", "patience", "goal", "shuffle", "tune") if name in settings}
        return cls(optimizer, {name: value for name, value in settings.items() if name not in own}, **own)

    def start(self, objective: Objective, seed: int) -> torch.optim.Optimizer:
        seeded = inspect.isclass(self.optimizer) and issubclass(self.optimizer, PSO)
        return build(
            "optimizer", self.optimizer, objective.parameters, **({"seed": seed} if seeded else {}) | self.options
        )

    def length(self, optimizer: torch.optim.Optimizer) -> int:
        """The most epochs that a run can take."""
        if isinstance(optimizer, PSO):
            return math.ceil(optimizer._settings["iterations"] / _stride(optimizer))
        return self.epochs

    def run_epoch(self, optimizer: torch.optim.Optimizer, objective: Objective, random: np.random.Generator) -> None:
        if isinstance(optimizer, EKF):
            rows = len(objective.samples.y)
            shuffled = self.shuffle and not state_size(objective.model)
            objective.filter(optimizer, random.permutation(rows) if shuffled else np.arange(rows))
        elif isinstance(optimizer, LM):
            optimizer._descend(objective.normal_equations(), objective.squared_error)
        elif isinstance(optimizer, LeastSquares):
            optimizer._solve(objective.normal_equations(), objective.squared_error)
        elif isinstance(optimizer, PSO):
            objective.fly(
                optimizer, min(_stride(optimizer), optimizer._settings["iterations"] - optimizer._state["iteration"])
            )
        else:
            _follow_gradient(optimizer, objective)


def _stride(swarm: PSO) -> int:
    return math.ceil(swarm._settings["iterations"] / SWARM_EPOCHS)


def _follow_gradient(optimizer: torch.optim.Optimizer, objective: Objective) -> None:
    """One full-batch step of one of torch's own optimizers."""

    def closure() -> float:
        pieces = unflatten(torch.from_numpy(objective.gradient()), objective.parameters)
        for parameter, piece in zip(objective.parameters, pieces, strict=True):
            parameter.grad = piece
        return objective.mse() if isinstance(optimizer, torch.optim.LBFGS) else math.nan  # no other one reads it

    optimizer.step(closure)
