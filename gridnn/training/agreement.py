"""The torch modules and the optimizers' own steps are the definition. A kernel must agree with them to stand in.

The checks run at every fit, so that an edit of a model or of an optimizer changes what is trained.
"""

import logging
from copy import deepcopy
from functools import cache

import numpy as np
import torch

from gridnn.models import FIR, Recurrent
from gridnn.models.network import Network
from gridnn.optim import EKF
from gridnn.optim.flat import assign, flatten
from gridnn.training.compiled import VARIANTS, CompiledObjective
from gridnn.training.objective import Samples

log = logging.getLogger(__name__)

ROWS = 4
TOLERANCE = 1e-4  # since some kernels work in float32


@torch.enable_grad()
def network_agrees(model: Network, inputs: int) -> bool:
    """Whether the kernel gives the module's outputs and their gradient, at random weights on a few rows."""
    twin = deepcopy(model).double()
    parameters: list = list(twin.parameters())
    size = len(flatten(parameters))
    if size != _weights_of_the_cell(twin):  # the kernels check no bounds
        return _verdict(False, type(model))
    assign(torch.from_numpy(np.random.default_rng(0).normal(0, inputs**-0.5, size)), parameters)

    samples = _samples(inputs)
    ((residuals, jacobian),) = CompiledObjective(twin, samples, lambda kind: True).chunks(parameters, single=True)
    x = torch.from_numpy(samples.x)
    definitions = [twin(x), Recurrent.forward(twin, x)] if twin.state_size else [twin(x)]
    agrees = True
    for outputs in definitions:
        gradient = flatten(torch.autograd.grad(outputs.sum(), parameters, materialize_grads=True))
        agrees &= _close(residuals, outputs.detach() - torch.from_numpy(samples.y))
        agrees &= _close(jacobian.sum(dim=0), gradient)
    return _verdict(agrees, type(model))


def has_kernel(kind: type) -> bool:
    """Whether a kernel was written for this class of optimizer. A subclass has none."""
    return kind is EKF or kind in VARIANTS


def steps_agree(kind: type) -> bool:
    """Whether a kernel takes the steps that this class of optimizer takes."""
    if not has_kernel(kind):
        return False
    by_kernel, by_torch = (_weights_after_steps(kind, compiled) for compiled in (True, False))
    return _verdict(_close(by_kernel, by_torch), kind)


def _weights_after_steps(kind: type, compiled: bool) -> torch.Tensor:
    objective = CompiledObjective(FIR(2).double(), _samples(2), lambda kind: compiled)
    if kind is EKF:
        for r in (0.1, "auto"):
            objective.filter(EKF(objective.parameters, q=0.1, r=r, clip=0.5), np.arange(ROWS))
        return flatten(objective.parameters)
    ageing = {"lifespan": 1} if "lifespan" in kind(objective.parameters, seed=0).settings else {}
    swarm = kind(objective.parameters, particles=3, iterations=2 * ROWS, seed=0, **ageing)
    objective.fly(swarm, 2 * ROWS)
    return swarm.solver_state["position"]


def _weights_of_the_cell(model: Network) -> int:
    hidden = model.hidden * (model.context + model.external + 1)
    return hidden + model.hidden + model.skip * model.external + model.output_bias


def _samples(inputs: int) -> Samples:
    random = np.random.default_rng(1)
    return Samples(random.normal(size=(ROWS, inputs)), random.normal(size=ROWS))


def _close(found: torch.Tensor, expected: torch.Tensor) -> bool:
    return found.shape == expected.shape and found.double().allclose(expected.double(), TOLERANCE, TOLERANCE)


def _verdict(agrees: bool, kind: type) -> bool:
    if not agrees:
        _announce(kind.__name__)
    return agrees


@cache
def _announce(name: str) -> None:
    log.warning("The compiled kernel does not give the results of %s as it is now written, so torch runs.", name)
