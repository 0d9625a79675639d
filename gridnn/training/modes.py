"""Training mode. A model is in it during an optimizer's steps alone, and is in evaluation mode at all other times."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from enum import Enum
from functools import cache

import numpy as np
import torch
from torch import nn

from gridnn.optim.rowwise import is_batch_norm
from gridnn.optim.switches import full_precision
from gridnn.training.objective import Objective

log = logging.getLogger(__name__)

seeding = threading.RLock()  # torch has one generator for all threads


class Tolerates(Enum):
    """The effects of training mode that an optimizer can put up with."""

    ANYTHING = 1
    NOISE = 2  # such as dropout's; but a row's output must not depend on the other rows
    NOTHING = 3  # since it compares the losses of several calls


class TrainingMode:
    """The layers that an optimizer tolerates in training mode. The others are named once in a warning."""

    def __init__(self, objective: Objective, optimizer: object, tolerates: Tolerates) -> None:
        self.layers: list[nn.Module] = []
        self.device = objective.parameters[0].device
        if objective.backend == "numba" or not _has_two_modes(objective):
            return
        layers = list(objective.model.modules())
        barred = {Tolerates.ANYTHING: [], Tolerates.NOISE: list(filter(is_batch_norm, layers))}.get(tolerates, layers)
        self.layers = [layer for layer in layers if layer not in barred]
        if barred:
            kinds = {type(layer).__name__ for layer in barred if is_batch_norm(layer) or "Drop" in type(layer).__name__}
            _announce(type(optimizer).__name__, " and ".join(sorted(kinds)) or type(objective.model).__name__)

    @contextmanager
    def during(self, random: np.random.Generator) -> Iterator[None]:
        """The layers' own random numbers follow `random`."""
        if not self.layers:
            yield
            return
        with _seeded(self.device, int(random.integers(2**62))):
            self._switch(True)
            try:
                yield
            finally:
                self._switch(False)

    def _switch(self, training: bool) -> None:
        for layer in self.layers:
            layer.training = training


@contextmanager
def beside(model: nn.Module) -> Iterator[None]:
    """Make new tensors on the model's device, and in full precision, whatever the caller has made the default."""
    device = next(model.parameters(), torch.empty(0, device="cpu")).device
    default = torch.empty(0).device  # torch 2.6's `get_default_device` overlooks a surrounding `torch.device`
    is_default = device == default  # the context would slow every call into torch
    with nullcontext() if is_default else device, full_precision(device):
        yield


@contextmanager
def _seeded(device: torch.device, seed: int) -> Iterator[None]:
    """Seed the generators of the CPU and of this device for a while. `torch.manual_seed` would seed every GPU's."""
    accelerators = [] if device.type == "cpu" else [device]
    with seeding, torch.random.fork_rng(accelerators, device_type=device.type if accelerators else "cuda"):
        torch.default_generator.manual_seed(seed)
        for accelerator in accelerators:
            state = torch.Generator(accelerator).manual_seed(seed).get_state()
            torch.get_device_module(accelerator).set_rng_state(state, accelerator)
        yield


@torch.no_grad()
def _has_two_modes(objective: Objective) -> bool:
    model = objective.model
    if any(isinstance(layer, nn.Dropout) and layer.p for layer in model.modules()):
        return True
    with _seeded(objective.parameters[0].device, 0):
        x, _ = objective.part(np.flatnonzero(objective.scored)[:32]).tensors()
        return len(x) > 1 and not torch.allclose(deepcopy(model).train()(x), model(x), atol=1e-9, equal_nan=True)


@cache
def _announce(optimizer: str, layers: str) -> None:
    log.warning(
        "Under %s, %s stays in evaluation mode while it trains. Adam would use training mode.", optimizer, layers
    )
