"""Which of the two paths serves a model."""

from functools import cache
from typing import cast

from torch import nn

from gridnn import models
from gridnn.errors import InputError
from gridnn.models.network import Network
from gridnn.optim import EKF
from gridnn.training.agreement import network_agrees, steps_agree
from gridnn.training.autograd import AutogradObjective
from gridnn.training.compiled import CompiledObjective
from gridnn.training.objective import Objective, Samples, state_size
from gridnn.training.recurrent import RecurrentObjective

# Exact classes: a subclass may have changed the arithmetic.
_COMPILED = (models.MLP, models.Elman, models.Jordan, models.SRN, models.RMLP, models.HONN, models.FIR)


def has_kernel(model: nn.Module) -> bool:
    return isinstance(model, Network) and type(model) in _COMPILED and not model.upper_weights and model.outputs == 1


def has_own_filter(optimizer: object) -> bool:
    """Whether that class is a user's own EKF, which the compiled filter cannot stand in for."""
    return isinstance(optimizer, type) and issubclass(optimizer, EKF) and optimizer is not EKF


def choose_backend(model: nn.Module, inputs: int, backend: str) -> str:
    """Give "numba" if the model's kernel may serve and has agreed with it, and otherwise "torch"."""
    if backend == "torch":
        return backend
    trainable = all(parameter.is_cpu and parameter.requires_grad for parameter in model.parameters())
    if has_kernel(model) and trainable and network_agrees(cast(Network, model), inputs):
        return "numba"
    if backend == "numba":
        raise InputError(
            "backend=numba serves the unchanged built-in models of one hidden layer, on the CPU. Use backend=auto."
        )
    return "torch"


def bind(model: nn.Module, samples: Samples, backend: str = "auto") -> Objective:
    if choose_backend(model, samples.x.shape[-1], backend) == "numba":
        return CompiledObjective(cast(Network, model), samples, stands_in=cache(steps_agree))
    return by_autograd(model, samples)


def by_autograd(model: nn.Module, samples: Samples) -> AutogradObjective:
    if state_size(model):
        return RecurrentObjective(cast(models.Recurrent, model), samples)
    return AutogradObjective(model, samples)
