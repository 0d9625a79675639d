"""Which of the two paths serves a model."""

import logging

from torch import nn

from gridnn import models
from gridnn.errors import InputError, require_choice
from gridnn.kernels.network import CompiledNetwork
from gridnn.models.network import Network
from gridnn.optim import EKF
from gridnn.training.compiled import CompiledObjective, compile_network
from gridnn.training.modules import ModuleNetwork, by_autograd
from gridnn.training.objective import Objective, Samples

log = logging.getLogger(__name__)

# Exact classes: a subclass may have changed the arithmetic.
_COMPILED = (models.MLP, models.Elman, models.Jordan, models.SRN, models.RMLP, models.HONN, models.FIR)


def has_kernel(model: nn.Module) -> bool:
    return type(model) in _COMPILED and not getattr(model, "upper_weights", None)


def has_own_filter(optimizer: object) -> bool:
    """Whether that class is a user's own EKF, which the compiled filter cannot stand in for."""
    return isinstance(optimizer, type) and issubclass(optimizer, EKF) and optimizer is not EKF


def choose_backend(model: nn.Module, backend: str, optimizer: object = None) -> str:
    require_choice("backend", backend, ("auto", "torch", "numba"))
    if has_own_filter(optimizer):
        if backend == "numba":
            log.warning("backend=numba cannot run %s, so torch does.", getattr(optimizer, "__name__", ""))
        return "torch"
    applies = has_kernel(model) and all(p.is_cpu and p.requires_grad for p in model.parameters())
    if backend == "numba" and not applies:
        raise InputError("backend=numba serves the built-in models of one hidden layer, on the CPU. Use backend=auto.")
    return "numba" if applies and backend != "torch" else "torch"


def bind(model: nn.Module, samples: Samples, backend: str = "auto", optimizer: object = None) -> Objective:
    if choose_backend(model, backend, optimizer) == "numba" and isinstance(model, Network):
        return CompiledObjective(model, samples)
    return by_autograd(model, samples)


def backend_of(model: nn.Module, inputs: int, delays: int, backend: str) -> CompiledNetwork | ModuleNetwork:
    """What runs the model on arrays once it is trained."""
    if choose_backend(model, backend) == "numba" and isinstance(model, Network):
        return compile_network(model)
    return ModuleNetwork(model, inputs, delays)
