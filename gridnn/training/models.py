"""A chosen model becomes a module, and a module is checked before it is trained."""

import inspect

import numpy as np
import torch
from torch import nn

from gridnn.errors import InputError, build
from gridnn.models import RMLP
from gridnn.models.network import Network
from gridnn.optim.residuals import require_alike
from gridnn.optim.rowwise import row_shape
from gridnn.training.backends import by_autograd
from gridnn.training.modes import seeding
from gridnn.training.objective import Samples, state_size
from gridnn.training.presets import Choice

CHECKED_ROWS = 4
MOST_SENSITIVITIES = 2**26  # half a gigabyte


def new_model(
    choice: Choice, inputs: int, delays: int = 1, seed: int = 0, device: str = "cpu", outputs: int = 1
) -> nn.Module:
    """Build a module in float64 and in evaluation mode. The first `delays` inputs are its own delayed output."""
    maker = choice.maker
    options = choice.options
    if "outputs" in inspect.signature(maker).parameters or (outputs > 1 and _derives_from(maker, Network)):
        options = {"outputs": outputs} | options
    if _derives_from(maker, RMLP):
        options = {"delays": delays} | options
    with seeding, torch.random.fork_rng(devices=[]), torch.device("cpu"):
        torch.default_generator.manual_seed(seed)
        model = build("model", maker, inputs, **options)
    if not isinstance(model, nn.Module):
        raise InputError(f"model must be a torch.nn.Module; {getattr(maker, '__name__', maker)} is not.")
    try:
        return model.to(device=device, dtype=torch.float64).eval()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        cause = str(error).splitlines()[0][:100]
        raise InputError(f"device={device} cannot be used ({cause}). Use device=cpu.") from error


def _derives_from(maker: object, base: type) -> bool:
    return isinstance(maker, type) and issubclass(maker, base)


@torch.no_grad()
def check_contract(model: nn.Module, samples: Samples) -> None:
    """Refuse a module that does not fit these samples, or whose rows leak into each other.

    A forecast could then see the future, and a validation row the training rows.
    """
    name = type(model).__name__
    if not any(parameter.requires_grad for parameter in model.parameters()):
        raise InputError(f"{name} has no weights to train.")
    if state_size(model) * sum(parameter.numel() for parameter in model.parameters()) > MOST_SENSITIVITIES:
        raise InputError(
            f"{name}'s state has more than {MOST_SENSITIVITIES:,} derivatives by its weights. Give it fewer units."
        )

    rows = np.flatnonzero(~samples.gaps)[:CHECKED_ROWS]
    x, y = by_autograd(model, Samples(samples.x[rows], samples.y[rows])).tensors()
    try:
        together = model(x)
    except RuntimeError as error:
        raise InputError(f"{name} cannot take rows of the shape {tuple(x.shape[1:])}: {error}") from error
    if not isinstance(together, torch.Tensor) or together.numel() != y.numel():
        found = f"the shape {tuple(together.shape)}" if isinstance(together, torch.Tensor) else "no tensor"
        raise InputError(f"{name} must give {y[0].numel()} output(s) for each row, but {len(x)} rows gave {found}.")
    if state_size(model):
        return
    alone = torch.stack([model(row[None]).reshape(y.shape[1:]) for row in x])
    tolerance = torch.finfo(alone.dtype).eps ** 0.5 * (1 + float(alone.abs().max().nan_to_num()))
    if not torch.allclose(together.reshape(y.shape), alone, 0, tolerance, equal_nan=True):
        raise InputError(
            f"{name}'s output for one row depends on the others. "
            "A model with a memory must subclass gridnn.models.Recurrent and define one step."
        )


def require_shape(model: nn.Module, samples: Samples, targets: tuple[int, ...]) -> None:
    """Refuse targets whose shape is not that of the outputs, even if their number is."""
    x, _ = by_autograd(model, Samples(samples.x[:1], samples.y[:1])).tensors()
    require_alike((targets[0], *row_shape(model, x)), targets)


def random_samples(inputs: int) -> Samples:
    """Make rows on which to check a model of one output."""
    return Samples(np.random.default_rng(0).normal(size=(CHECKED_ROWS, inputs)), np.zeros(CHECKED_ROWS))
