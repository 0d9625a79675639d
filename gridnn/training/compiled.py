"""The objective of a built-in model, by the kernels."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import torch

from gridnn.kernels import flight
from gridnn.kernels.cell import FEEDBACK, Cell, Scratch, scratch_for
from gridnn.kernels.kalman import run_filter
from gridnn.kernels.lanes import aligned, padded
from gridnn.kernels.sequences import PANEL, forward, sum_products
from gridnn.kernels.swarm_loss import Landscape, landscape_for, swarm_loss
from gridnn.models.network import Network
from gridnn.optim import ALCPSO, BAMPSO, EKF, PSO
from gridnn.optim.flat import assign
from gridnn.optim.jacobian import NormalEquations
from gridnn.training.objective import Objective, Samples

VARIANTS = {PSO: flight.PLAIN, ALCPSO: flight.AGEING_LEADER, BAMPSO: flight.AGEING_PARTICLES}
CHUNK_ROWS = 100  # of the Jacobian held at once, so that two panels fit the first cache
MAX_NOISE = 2**18  # random numbers drawn at once


class CompiledObjective(Objective):
    backend = "numba"

    def __init__(self, model: Network, samples: Samples) -> None:
        super().__init__(model, samples)
        self.x = np.require(model.expand(torch.from_numpy(samples.x)).numpy(), np.float64, ["C", "W"])
        if self.x.shape[1] != model.replaced + model.external:  # the kernels check no bounds
            raise ValueError(f"The model takes {model.replaced + model.external} inputs, not {self.x.shape[1]}.")
        if self.x.shape != samples.x.shape:
            self.x[np.isnan(samples.x[:, 0])] = np.nan
        self.y = np.require(samples.y, np.float64, ["C", "W"])
        # Plain Python types, so that every model shares one compiled signature.
        fields = {
            name: kind(getattr(model, name))
            for name, kind in Cell.__annotations__.items()
            if name not in ("feedback", "tanh")
        }
        self.cell = Cell(feedback=FEEDBACK[model.feedback], tanh=model.activation == "tanh", **fields)
        self.size = sum(p.numel() for p in self.parameters)
        self.work = scratch_for(self.cell, self.size)

    @property
    def weights(self) -> np.ndarray:
        return np.concatenate([p.detach().numpy().ravel() for p in self.parameters], dtype=np.float64)

    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        vectors, which = weights or (self.weights[None], np.zeros(len(self.x), np.int64))
        out = np.empty(len(self.x))
        with self._scratch(memory) as work:
            forward(self.cell, vectors, which, self.x, work, out)
        return out

    def gradient(self) -> np.ndarray:
        return self._products(first=self.size)[-1, :-1] * 2 / self.count

    def normal_equations(self) -> NormalEquations:
        lower = self._products(first=0)
        gram = torch.from_numpy(np.where(np.tri(len(lower), dtype=bool), lower, lower.T))
        return NormalEquations(gram[:-1, :-1], gram[:-1, -1], float(gram[-1, -1]), self.count)

    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        w, settings = self.weights, ekf._settings
        blocks = [block for stack in ekf._state["blocks"] for block in stack.numpy()]
        noise = float(settings["q"]), float(settings["r"]), float(settings["clip"] or math.inf)
        trajectory = np.empty((len(order) * record, self.size))
        with self._scratch(memory) as work:
            run_filter(self.cell, w, blocks, noise, self.x, self.y, order, work, trajectory)
        assign(torch.from_numpy(w), self.parameters)
        return trajectory

    def losses(self, positions: torch.Tensor) -> torch.Tensor:
        out = np.empty(len(positions))
        swarm_loss(self.cell, self._landscape, positions.contiguous().numpy(), out)
        return torch.from_numpy(out)

    def fly(self, swarm: PSO, iterations: int) -> None:
        if "fitness" not in swarm._state:
            swarm._launch(self.losses)
        shape = (swarm._draws, *swarm._state["position"].shape)
        while iterations and not swarm.stop_reason:
            stride = min(iterations, max(MAX_NOISE // math.prod(shape), 1))
            if type(swarm) in VARIANTS:
                self._fly_compiled(swarm, swarm._noise(stride, *shape).numpy())
            else:  # a user's subclass keeps its own rule
                stride = 1
                swarm._iterate(self.losses)
            iterations -= stride
        assign(swarm._state["best"], self.parameters)

    def _fly_compiled(self, swarm: PSO, noise: np.ndarray) -> None:
        state, settings = swarm._state, swarm._settings | {"evaluations": swarm._settings["evaluations"] or math.inf}
        rule = flight.Rule(VARIANTS[type(swarm)], *(float(settings.get(name, 0)) for name in flight.Rule._fields[1:]))
        counters = {name: state.get(name, 0) for name in ("iteration", "evaluations", "trial")}
        arrays = (
            {  # what a variant lacks is empty, so that all share one compiled signature
                "age": np.zeros(0, np.int64),
                "lifespan": np.zeros(0, np.int64),
                "leaders": np.zeros((0, 0)),
                "leader_fitness": np.zeros(0),
                "before_trial": np.zeros((0, 0, 0)),
                "counters": np.array(list(counters.values()), np.int64),
                "rivals": np.empty(noise.shape[2:]),
                "new_fitness": np.empty(noise.shape[2]),
            }
            | {name: np.atleast_1d(state[name].numpy()) for name in flight.Swarm._fields if name in state}
        )
        flight.fly(self.cell, self._landscape, rule, flight.Swarm(**arrays), noise)
        state.update((name, int(n)) for name, n in zip(counters, arrays["counters"], strict=True) if name in state)

    @cached_property
    def _landscape(self) -> Landscape:
        return landscape_for(self.cell, self.size, self.x, self.y)

    def _products(self, first: int) -> np.ndarray:
        """The lower triangle of [J, r]'[J, r] from the row `first` on, summed some samples at a time."""
        width = padded(self.size + 1, PANEL)
        panels, gram = aligned(width // PANEL, CHUNK_ROWS, PANEL), aligned(padded(self.size + 1, 4), width)
        with self._scratch(None) as work:
            sum_products(self.cell, self.weights, self.x, self.y, work, panels, first, gram)
        return gram[: self.size + 1, : self.size + 1]

    @contextmanager
    def _scratch(self, memory: np.ndarray | None) -> Iterator[Scratch]:
        work = self.work
        work.state[:] = np.nan
        if memory is None or not len(memory):
            yield work
            return
        work.sensitivity[:, : self.size], work.state[:] = np.nan_to_num(memory[:, :-1]), memory[:, -1]
        yield work
        memory[:, :-1], memory[:, -1] = work.sensitivity[:, : self.size], work.state
