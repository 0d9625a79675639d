"""How to train: an optimizer, its settings and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch

from gridnn.errors import build, require_count, require_flag, require_number
from gridnn.training.epochs import Epochs
from gridnn.training.objective import Objective
from gridnn.training.pinball import PinballObjective


@dataclass(frozen=True)
class Recipe:
    optimizer: Callable[..., torch.optim.Optimizer]  # a subclass of `torch.optim.Optimizer`
    options: dict[str, Any] = field(default_factory=dict)  # its arguments
    epochs: int = 100  # the most passes over the training rows; a swarm runs its own `iterations` instead
    patience: int | None = None  # stop after this many epochs without a better validation error; None never does
    goal: float = 0.0  # stop at this training MSE, in scaled units
    shuffle: bool = False  # whether the EKF meets the rows in a new random order each epoch, if the model has no memory
    # Arguments of `gridnn.training.tuning.Search`, by which a swarm chooses some of the options.
    tune: dict[str, Any] | None = None
    # A level, at which the pinball loss takes the place of the squared error.
    quantile: float | None = field(default=None, repr=False)  # a checkpoint's name depends on the repr

    def __post_init__(self) -> None:
        require_count("epochs", self.epochs)
        require_number("goal", self.goal, 0)
        require_flag("shuffle", self.shuffle)
        if self.quantile is not None:
            require_number("quantile", self.quantile, 0, 1, strict=True)
        if self.patience is not None:
            require_count("patience", self.patience)

    @classmethod
    def of(cls, optimizer: Callable[..., torch.optim.Optimizer], settings: dict[str, Any]) -> "Recipe":
        """From one flat mapping, as a YAML file gives it."""
        own = {
            name: settings[name]
            for name in ("epochs", "patience", "goal", "shuffle", "tune", "quantile")
            if name in settings
        }
        options = {name: value for name, value in settings.items() if name not in own}
        return cls(optimizer, options, **{name: value for name, value in own.items() if value is not None})

    def objective(self, squared: Objective) -> Objective:
        return squared if self.quantile is None else PinballObjective(squared, self.quantile)

    def start(self, objective: Objective, seed: int) -> Epochs:
        """A new optimizer on the objective's parameters, as the loop drives it."""
        seeding = {"seed": seed} if Epochs.of(self.optimizer).seeded else {}
        optimizer = build("optimizer", self.optimizer, objective.parameters, **seeding | self.options)
        return Epochs.of(type(optimizer))(optimizer, objective, self.epochs, self.shuffle)
