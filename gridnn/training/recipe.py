"""How to train: an optimizer, its settings and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch

from gridnn.errors import build, require_count, require_flag, require_number
from gridnn.training.epochs import Epochs
from gridnn.training.objective import Objective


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
        options = {name: value for name, value in settings.items() if name not in own}
        return cls(optimizer, options, **{name: value for name, value in own.items() if value is not None})

    def start(self, objective: Objective, seed: int) -> Epochs:
        """A new optimizer on the objective's parameters, as the loop drives it."""
        seeding = {"seed": seed} if Epochs.of(self.optimizer).seeded else {}
        optimizer = build("optimizer", self.optimizer, objective.parameters, **seeding | self.options)
        return Epochs.of(type(optimizer))(optimizer, objective, self.epochs, self.shuffle)
