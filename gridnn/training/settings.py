"""How one network is trained: an optimizer, its options, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Self

import torch

from gridnn.errors import InputError, build, require_choice, require_count, require_flag, require_number
from gridnn.optim import LM, PSO, Loss, Pinball
from gridnn.training.budget import Budget, Cost
from gridnn.training.losses import loss_named

EPOCHS = 100
_NOT_IN_A_PRESET = ("optimizer", "options", "backend", "spent")


@dataclass(frozen=True)
class Settings:
    """The settings of one network's training.

    Args:
        optimizer: A subclass of `torch.optim.Optimizer`.
        options: Its arguments.
        epochs: The most passes over the training rows. None leaves their number to the caller, or else takes
            `EPOCHS`. A swarm runs its own `iterations` instead.
        patience: Training stops after this many epochs without a better validation error.
        goal: Training stops at this training MSE.
        shuffle: Whether the EKF meets the rows in a new order each epoch, if the model has no memory.
        tune: The arguments of a `Search`, by which a swarm chooses some of the options.
        loss: A loss in place of the square.
        batch: The rows in each step. None takes all.
        budget: If it has a limit, that replaces `epochs` and `patience`.
        spent: What has already been spent of the budget, as by the search.
        backend: "numba" for the kernels, "torch" for autograd, or "auto" for the first where it serves.
    """

    optimizer: Callable[..., torch.optim.Optimizer]
    options: dict[str, Any] = field(default_factory=dict)
    epochs: int | None = EPOCHS
    patience: int | None = None
    goal: float = 0.0
    shuffle: bool = False
    tune: dict[str, Any] | None = None
    loss: Loss | None = None
    batch: int | None = None
    budget: Budget = field(default_factory=Budget)
    spent: Cost = field(default=Cost(), repr=False)  # times vary, and must not change the name of a checkpoint
    backend: str = "auto"

    def __post_init__(self) -> None:
        for name in ("epochs", "patience", "batch"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
        require_number("goal", self.goal, 0)
        require_flag("shuffle", self.shuffle)
        require_choice("backend", self.backend, ("auto", "torch", "numba"))

    @classmethod
    def of(cls, optimizer: Callable[..., torch.optim.Optimizer], given: dict[str, Any], backend: str = "auto") -> Self:
        """Sort one flat mapping, as a preset has it, into the settings of the loop and the optimizer's options."""
        options = dict(given)
        own = {
            "epochs": options.pop("epochs", EPOCHS),
            "loss": _loss(options.pop("loss", None), options.pop("quantile", None)),
            "budget": _budget(options.pop("budget", None) or {}),
        }
        for setting in fields(cls):
            if setting.name not in _NOT_IN_A_PRESET and (value := options.pop(setting.name, None)) is not None:
                own[setting.name] = value
        return cls(optimizer, options, backend=backend, **own)

    def uses(self, kind: type) -> bool:
        """Whether the optimizer is that class, or derives from it."""
        return isinstance(self.optimizer, type) and issubclass(self.optimizer, kind)

    def new_optimizer(self, parameters: list[torch.Tensor], seed: int = 0) -> Any:
        options: dict[str, Any] = {}
        if self.uses(PSO):
            options["seed"] = seed
        if self.uses(LM) and self.batch:
            options["batch"] = self.batch
        return build("optimizer", self.optimizer, parameters, **options | self.options)


def _loss(named: Any, quantile: float | None) -> Loss | None:
    loss = loss_named(named)
    if quantile is None:
        return loss
    if loss:
        raise InputError("quantile chooses the pinball loss, so give either quantile or loss.")
    require_number("quantile", quantile, 0, 1, strict=True)
    return Pinball(quantile)


def _budget(limits: Any) -> Budget:
    if not isinstance(limits, dict):
        raise InputError(f'budget must name its limit, as in {{"seconds": 2}} or {{"passes": 50}}; got {limits!r}.')
    return build("budget", Budget, **limits)
