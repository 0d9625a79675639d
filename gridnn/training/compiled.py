"""The objective of a built-in model, by the kernels."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch

from gridnn.kernels import flight
from gridnn.kernels.cell import FEEDBACK, Cell
from gridnn.kernels.kalman import ErrorTracker, Noise
from gridnn.kernels.network import CompiledNetwork
from gridnn.kernels.swarm_loss import SwarmSamples, pack_samples, swarm_loss
from gridnn.kernels.triangles import packed, unpacked
from gridnn.models import HONN
from gridnn.models.network import Network
from gridnn.optim import ALCPSO, BAMPSO, EKF, PSO, Loss
from gridnn.optim import ekf as kalman
from gridnn.optim.flat import unflatten
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.problem import Linearisation
from gridnn.optim.pso import Fitness
from gridnn.training.objective import Objective, Samples, Tangent, state_size

VARIANTS = {PSO: flight.PLAIN, ALCPSO: flight.AGEING_LEADER, BAMPSO: flight.AGEING_PARTICLES}
MAX_NOISE = 2**18  # random numbers drawn at once


def compile_network(model: Network) -> CompiledNetwork:
    # Plain Python types, so that every model shares one compiled signature.
    copied = {name: kind for name, kind in Cell.__annotations__.items() if name not in ("feedback", "tanh")}
    fields = {name: kind(getattr(model, name)) for name, kind in copied.items()}
    cell = Cell(feedback=FEEDBACK[model.feedback], tanh=model.activation == "tanh", **fields)
    size = sum(p.numel() for p in model.parameters())
    return CompiledNetwork(cell, size, order=len(model.factors) if isinstance(model, HONN) else 0)


def _tracker_of(ekf: EKF) -> ErrorTracker | None:
    if ekf.settings["r"] != "auto":
        return None
    rule = kalman.NOISE_FACTOR, kalman.SHORTEST_MEMORY, kalman.MEMORY_GROWTH, kalman.LONGEST_MEMORY
    recent = np.array([ekf.recent_error, ekf.solver_state.get("seen", 0)], np.float64)
    return ErrorTracker._make([*map(float, rule), recent])


class CompiledObjective(Objective):
    """A built-in model on its samples. `stands_in` says whether a kernel may take an optimizer class's steps."""

    backend = "numba"

    def __init__(self, model: Network, samples: Samples, stands_in: Callable[[type], bool]) -> None:
        self.stands_in = stands_in
        self.network = compile_network(model)
        super().__init__(model, samples)

    def _bind(self, samples: Samples) -> None:
        super()._bind(samples)
        self._for_swarms: SwarmSamples | None = None
        self.x = self.network.expand(samples.x)
        self.y = np.require(samples.y, np.float64, ["C", "W"])
        self._latest = b"", math.nan  # the weights last scored, and their squared error

    @property
    def weights(self) -> np.ndarray:
        return np.concatenate([p.detach().numpy().ravel() for p in self.parameters], dtype=np.float64)

    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        vectors, which = weights or (self.weights[None], np.zeros(len(self.x), np.int64))
        return self.network.outputs(self.x, vectors, which, memory)

    def squared_error(self) -> float:
        """A step begins at the weights that the one before has just scored."""
        if (weights := self.weights.tobytes()) != self._latest[0]:
            self._latest = weights, super().squared_error()
        return self._latest[1]

    def __call__(self) -> torch.Tensor:
        """torch would run a model with a memory row by row, so the kernel gives its residuals and their derivatives."""
        if not state_size(self.model):
            return super().__call__()
        if not torch.is_grad_enabled():
            return self.values()
        return Tangent(*self.linearised(self.parameters), self.parameters)()

    def gradient(
        self, parameters: list[torch.Tensor], loss: Loss | None = None
    ) -> tuple[torch.Tensor, Sequence[torch.Tensor]]:
        total = 0.0
        gradient = np.zeros(self.network.size)
        for rows in self.network.linearised(self.weights, self.x, self.y, np.float64):
            values = torch.from_numpy(rows[:, -1])
            losses, slopes = (loss(values), loss.slope(values)) if loss else (values.square(), 2 * values)
            total += float(losses.sum())
            gradient += slopes.numpy() @ rows[:, :-1]
        return parameters[0].new_tensor(total / self.count), unflatten(
            torch.from_numpy(gradient / self.count), parameters
        )

    def chunks(self, parameters: list[torch.Tensor], single: bool = False) -> Iterator[Linearisation]:
        for rows in self.network.linearised(self.weights, self.x, self.y, np.float32 if single else np.float64):
            yield torch.tensor(rows[:, -1]), torch.tensor(rows[:, :-1])

    def normal_equations(self, parameters: list[torch.Tensor], single: bool = False) -> NormalEquations:
        gram = self.network.gram(self.weights, self.x, self.y, np.float32 if single or self.is_block else np.float64)
        system = NormalEquations.from_gram(torch.from_numpy(gram), self.count)
        return system._replace(squared_error=self.squared_error()) if single else system

    def rows_in_turn(self, order: np.ndarray, memory: np.ndarray) -> Iterator[Linearisation | None]:
        for rows in self.network.rows_in_turn(lambda: self.weights, self.x, self.y, order, memory):
            yield (torch.from_numpy(rows[:, -1]), torch.from_numpy(rows[:, :-1])) if len(rows) else None

    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        if not self.stands_in(type(ekf)):
            return super().filter(ekf, order, memory, record)
        weights = self.weights
        covariance = [packed(stack.numpy()) for stack in ekf.covariance_blocks]
        tracker = _tracker_of(ekf)
        r = kalman.LEAST_NOISE if tracker else ekf.settings["r"]
        noise = Noise(float(ekf.settings["q"]), float(r), float(ekf.settings["clip"] or math.inf))
        trajectory = self.network.filter(weights, covariance, noise, (self.x, self.y), order, memory, record, tracker)
        if tracker:
            ekf.solver_state.update(error=float(tracker.recent[0]), seen=int(tracker.recent[1]))
        ekf.weights = torch.from_numpy(weights)
        ekf.covariance_blocks = [torch.from_numpy(unpacked(stack)) for stack in covariance]
        return trajectory

    def fitness(self, swarm: PSO) -> Fitness:
        return self.losses

    def losses(self, positions: torch.Tensor) -> torch.Tensor:
        out = np.empty(len(positions))
        swarm_loss(self.network.cell, self._packed, positions.contiguous().numpy(), out)
        return torch.from_numpy(out)

    def fly(self, swarm: PSO, iterations: int) -> None:
        if swarm.bounded or not self.stands_in(type(swarm)):  # the kernel knows no bounds
            super().fly(swarm, iterations)
            return
        if not swarm.launched:
            swarm.launch(self.losses)
        shape = (swarm.draws, *swarm.solver_state["position"].shape)
        while iterations and not swarm.stop_reason:
            stride = min(iterations, max(MAX_NOISE // math.prod(shape), 1))
            self._fly_compiled(swarm, swarm.draw(stride, *shape).numpy())
            iterations -= stride
        swarm.weights = swarm.solver_state["best"]

    def _fly_compiled(self, swarm: PSO, noise: np.ndarray) -> None:
        state = swarm.solver_state
        settings = swarm.settings | {"evaluations": swarm.settings["evaluations"] or math.inf}
        rule = flight.Rule(VARIANTS[type(swarm)], *(float(settings.get(name, 0)) for name in flight.Rule._fields[1:]))
        counters = np.array([state.get(name, 0) for name in flight.COUNTERS], np.int64)
        views = {name: np.atleast_1d(state[name].numpy()) for name in flight.Swarm._fields if name in state}
        flight.fly(self.network.cell, self._packed, rule, flight.swarm_of(views, counters), noise)
        state.update((name, int(count)) for name, count in zip(flight.COUNTERS, counters, strict=True) if name in state)

    @property
    def _packed(self) -> SwarmSamples:
        self._for_swarms = self._for_swarms or pack_samples(self.network.cell, self.network.size, self.x, self.y)
        return self._for_swarms
