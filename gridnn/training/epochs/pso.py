"""The epochs of the swarms."""

import math

from gridnn.optim import PSO
from gridnn.optim.flat import overrides
from gridnn.optim.problem import Problem
from gridnn.training.epochs.base import ResidualEpochs
from gridnn.training.objective import Objective
from gridnn.training.settings import Settings

SWARM_EPOCHS = 100  # a swarm's iterations are run, scored and logged in at most this many strides
ENDLESS = 2**40  # iterations


class SwarmEpochs(ResidualEpochs, of=PSO):
    """A stride of the swarm's own `iterations`, which set the length of the run unless there is a budget."""

    def __init__(self, optimizer: PSO, objective: Objective, settings: Settings) -> None:
        super().__init__(optimizer, objective, settings)
        self.iterations = optimizer.settings["iterations"]
        self.stride = math.ceil(self.iterations / SWARM_EPOCHS)
        self.most = math.ceil(self.iterations / self.stride)
        self.inertias = optimizer.settings["inertia"], optimizer.settings["final_inertia"]

    def take_step(self, problem: Problem) -> None:
        objective = self.objective
        state = self.optimizer.solver_state
        evaluations = state["evaluations"]
        if self.settings.budget:
            iterations = self._follow_the_budget()
        else:
            iterations = min(self.stride, self.iterations - state["iteration"])
        if overrides(self.optimizer, PSO, "step"):
            for _ in range(iterations):
                self.optimizer.step(objective.for_a_swarm)
        else:
            objective.fly(self.optimizer, iterations)
        self.count_passes(objective, max(state["evaluations"] - evaluations, 1))

    def _follow_the_budget(self) -> int:
        """Let the inertia fall with the budget, and return the iterations that take about a hundredth of it."""
        progress = self.meter.progress
        first, last = self.inertias
        inertia = first + (last - first) * progress
        self.optimizer.settings.update(iterations=ENDLESS, inertia=inertia, final_inertia=inertia)
        done = self.optimizer.solver_state["iteration"]
        return math.ceil(done / max(progress * SWARM_EPOCHS, 1)) or 1

    def position(self, epoch: int) -> int:
        return self.optimizer.solver_state["iteration"] or epoch * self.stride
