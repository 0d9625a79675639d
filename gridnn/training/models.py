"""A chosen model becomes a module, and a module is checked before it is trained."""

import torch
from torch import nn

from gridnn.errors import InputError, build
from gridnn.models import RMLP
from gridnn.training.modes import seeding
from gridnn.training.objective import state_size
from gridnn.training.presets import Choice


def new_model(choice: Choice, inputs: int, delays: int = 1, seed: int = 0, device: str = "cpu") -> nn.Module:
    """Build a module in float64 and in evaluation mode. The first `delays` inputs are its own delayed output."""
    maker = choice.maker
    options = choice.options
    if isinstance(maker, type) and issubclass(maker, RMLP):
        options = {"delays": delays} | options
    with seeding, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        model = build("model", maker, inputs, **options)
    if not isinstance(model, nn.Module):
        raise InputError(f"model must be a torch.nn.Module; {getattr(maker, '__name__', maker)} is not.")
    try:
        return model.to(device=device, dtype=torch.float64).eval()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        cause = str(error).splitlines()[0][:100]
        raise InputError(f"device={device} cannot be used ({cause}). Use device=cpu.") from error


@torch.no_grad()
def check_contract(model: nn.Module, inputs: int) -> None:
    """Refuse a module whose rows leak into each other, since its forecasts could then see the future."""
    name = type(model).__name__
    parameters = [p for p in model.parameters() if p.requires_grad]
    if not parameters:
        raise InputError(f"{name} has no weights to train.")
    x = torch.randn(4, inputs, generator=torch.Generator().manual_seed(0)).to(parameters[0])
    together = model(x)
    if not isinstance(together, torch.Tensor) or together.numel() != len(x):
        raise InputError(f"{name} must map inputs of shape (rows, {inputs}) to one output for each row.")
    if not state_size(model):
        alone = torch.cat([model(row[None]).reshape(1) for row in x])
        if not torch.allclose(together.reshape(-1), alone, atol=1e-6):
            raise InputError(
                f"{name}'s output for one row depends on the others. "
                "A model with a memory must subclass gridnn.models.Recurrent and define one step."
            )
