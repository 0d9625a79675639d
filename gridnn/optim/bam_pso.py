"""PSO with a biological ageing model (Rangel et al. 2014, section 3.2)."""

from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import require_count
from gridnn.optim.ageing import challengers, lifespan_change
from gridnn.optim.pso import PSO, Fitness

LONGEST_LIFE = 10  # first lifespans; a particle that kept making tiny gains would otherwise never die


class BAMPSO(PSO):
    """A swarm in which every particle ages, and at the end of its life meets a challenger that may replace it.

    Args:
        lifespan: A new particle's lifespan, in iterations. The default is the paper's.
        options: As for `PSO`.
    """

    draws = 4

    def __init__(self, params: ParamsT, *, lifespan: int = 3, **options: Any) -> None:
        require_count("lifespan", lifespan)
        super().__init__(params, **options)
        self.settings.update(lifespan=lifespan)

    @property
    def diagnostics(self) -> dict[str, float]:
        return super().diagnostics | {
            name: float(self.solver_state[name].double().mean()) for name in ("age", "lifespan")
        }

    def launch(self, fitness: Fitness) -> None:
        super().launch(fitness)
        age = torch.zeros_like(self.solver_state["fitness"], dtype=torch.int64)
        self.solver_state.update(age=age, lifespan=age + self.settings["lifespan"])
        self.solver_state["velocity"].zero_()

    def _age(self, fitness: Fitness, before: dict[str, Tensor], noise: Tensor) -> None:
        state = self.solver_state
        records = (before[name] for name in ("best_fitness", "own_best_fitness", "fitness"))
        state["lifespan"] += lifespan_change(*(state["fitness"] < record for record in records))
        state["lifespan"].clamp_(max=LONGEST_LIFE * self.settings["lifespan"])
        state["age"] += 1
        old = (state["age"] >= state["lifespan"]).nonzero()[:, 0]
        if not len(old):
            return
        rivals = challengers(state["best"], state["centre"], self.settings["radius"], *noise[2:, old])
        rivals = self._within_bounds(rivals)
        rival_fitness = self._evaluate(fitness, rivals)
        wins = rival_fitness < state["fitness"][old]
        replaced = old[wins]
        state["position"][replaced] = rivals[wins]
        state["fitness"][replaced] = rival_fitness[wins]
        state["velocity"][replaced] = 0
        state["age"][old] = 0
        state["lifespan"][old] = self.settings["lifespan"]
        self._remember()
