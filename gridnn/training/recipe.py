"""How to train: an optimizer, its settings and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch

from gridnn.errors import InputError, build, require_count, require_flag, require_number
from gridnn.optim import LM, Loss, Pinball
from gridnn.training.budget import Budget, Cost
from gridnn.training.epochs import Epochs
from gridnn.training.losses import LossObjective, loss_named
from gridnn.training.objective import Objective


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
    loss: Any = field(default=None, repr=False)  # or another loss, in any form that `loss_named` takes
    batch: int | None = field(default=None, repr=False)  # the rows in each step; None takes all
    budget: Budget = field(default=Budget(), repr=False)  # if it has a limit, that replaces `epochs` and `patience`
    tuning_cost: Cost = field(default=Cost(), repr=False)  # what the search for the options has spent of it

    def __post_init__(self) -> None:
        if loss_named(self.loss) and self.quantile is not None:
            raise InputError("quantile chooses the pinball loss, so give either quantile or loss.")
        if self.batch is not None:
            require_count("batch", self.batch)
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
        own: dict[str, Any] = {
            name: settings[name]
            for name in ("epochs", "patience", "goal", "shuffle", "tune", "quantile", "loss", "batch")
            if name in settings
        }
        own["budget"] = build("budget", Budget, **settings.get("budget") or {})
        options = {name: value for name, value in settings.items() if name not in own}
        return cls(optimizer, options, **{name: value for name, value in own.items() if value is not None})

    @property
    def objective_loss(self) -> Loss | None:
        """The loss that is minimised, or None for the square."""
        return loss_named(self.loss) if self.quantile is None else Pinball(self.quantile)

    def objective(self, squared: Objective) -> Objective:
        return squared if self.objective_loss is None else LossObjective(squared, self.objective_loss)

    def new_optimizer(self, parameters: list[torch.Tensor], seed: int = 0) -> Any:
        options: dict[str, Any] = {"seed": seed} if Epochs.of(self.optimizer).seeded else {}
        if self.batch and isinstance(self.optimizer, type) and issubclass(self.optimizer, LM):
            options["batch"] = self.batch
        return build("optimizer", self.optimizer, parameters, **options | self.options)

    def start(self, objective: Objective, seed: int) -> Epochs:
        """A new optimizer on the objective's parameters, as the loop drives it."""
        optimizer = self.new_optimizer(objective.parameters, seed)
        return Epochs.of(type(optimizer))(optimizer, objective, self)

    @property
    def later_options(self) -> str:
        """The options that the repr leaves out, so that a checkpoint of an earlier release keeps its name."""
        return "".join(str(option or "") for option in (self.quantile, self.loss, self.batch, self.budget))
