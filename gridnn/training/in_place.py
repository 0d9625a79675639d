"""`gridnn.fit`: any module, on any rows, by one call."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from torch import nn

from gridnn.errors import InputError, require_count
from gridnn.optim import EKF
from gridnn.optim.rowwise import evaluating
from gridnn.training import fitting
from gridnn.training.arrays import samples_of, with_columns_of
from gridnn.training.models import check_contract, require_shape
from gridnn.training.modes import beside
from gridnn.training.objective import state_size
from gridnn.training.presets import standalone
from gridnn.training.session import Session, Watch
from gridnn.training.settings import Settings


@dataclass(frozen=True)
class Result:
    """How a training went.

    Attributes:
        curve: A row for each `epoch`. `training` and `validation` are mean squared errors, or means of another loss.
            `seconds` of CPU time and `passes` over the rows are what had been spent by then. The other columns are
            the optimizer's own diagnostics.
        best_epoch: The epoch whose weights the module has, counted from 1.
        stop_reason: Why the training ended.
        online_filter: Call it for an `EKF` that can go on training the module, whichever optimizer began.
    """

    curve: pd.DataFrame
    best_epoch: int
    stop_reason: str
    online_filter: Callable[[], EKF] = field(repr=False)


def fit(
    model: nn.Module,
    x: Any,
    y: Any,
    optimizer: str | Callable[..., Any] = "lm",
    *,
    validation: tuple[Any, Any] | None = None,
    budget: dict[str, float] | None = None,
    callbacks: Iterable[Watch] = (),
    seed: int = 0,
    **options: Any,
) -> Result:
    """Train a module in place, in its own dtype and without scaling, and leave its best weights in it.

    Args:
        model: A module whose output for a row depends on that row alone, or a `gridnn.models.Recurrent`.
        x: An array or a tensor, with the rows along its first dimension. For a `Recurrent` model it is one sequence,
            a stack of sequences, or a list of unequal ones.
        y: The targets of those rows, one or several for each. A NaN is not scored.
        optimizer: The name of a preset in conf/optimizer, or a class.
        validation: A pair (x, y). The best epoch is the one with the least error on those rows, and training stops
            when that has not fallen for `patience` epochs. Without it, the training rows choose the best epoch.
        budget: The most CPU time or passes over the rows, as in {"seconds": 2} or {"passes": 50}.
        callbacks: Each is called with each point of the curve, and stops the training by returning true.
        seed: For whatever the optimizer and dropout draw. The initial weights are the module's own.
        **options: The optimizer's arguments; and `epochs`, `patience`, `goal`, `shuffle`, `tune`, `loss`, `batch`
            and `backend`.

    >>> import torch
    >>> line, x = torch.nn.Linear(1, 1), torch.arange(10.0)
    >>> result = fit(line, x, 3 * x + 1)
    >>> round(line.weight.item(), 3), round(line.bias.item(), 3)
    (3.0, 1.0)
    """
    if not isinstance(model, nn.Module):
        raise InputError(f"model must be a torch.nn.Module, such as gridnn.models.MLP(inputs=3); got {model!r}.")
    if validation is not None and not (isinstance(validation, list | tuple) and len(validation) == 2):
        raise InputError("validation must be a pair (x, y).")
    if callable(callbacks):
        raise InputError("callbacks must be a list, as in callbacks=[print].")
    require_count("seed", seed, least=0)
    backend = options.pop("backend", "auto")
    choice = standalone(optimizer, options | {"budget": budget})
    settings = Settings.of(choice.maker, choice.options, backend)

    recurrent = state_size(model) > 0
    samples = samples_of(x, y, recurrent)
    held_out = None
    if validation is not None:
        held_out = samples_of(with_columns_of(x, validation[0], "x"), with_columns_of(y, validation[1], "y"), recurrent)

    session = Session()
    with session.running(), evaluating(model), beside(model):
        for rows in filter(None, (samples, held_out)):
            check_contract(model, rows)
        if not recurrent:  # the samples have the targets of a row as a vector, whatever their shape was
            require_shape(model, samples, np.shape(y))
        trained = fitting.fit(model, samples, settings, held_out, seed=seed, session=session, callbacks=[*callbacks])
    if session.interrupted:
        raise KeyboardInterrupt

    curve = pd.DataFrame(trained.outcome.curve)
    curve.insert(0, "epoch", curve.index + 1)
    curve["validation"] = curve.get("validation", float("nan"))
    return Result(curve, trained.outcome.best_epoch, trained.outcome.reason, trained.online_filter)
