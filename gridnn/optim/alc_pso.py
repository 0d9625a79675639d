"""PSO with an ageing leader and challengers (Rangel et al. 2014, eq. 8)."""

from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import require_count
from gridnn.optim.ageing import challengers, lifespan_change
from gridnn.optim.pso import PSO, Fitness


class ALCPSO(PSO):
    """A swarm that follows a leader, which must keep improving it, or give way to a challenger.

    Args:
        lifespan: A new leader's lifespan, in iterations.
        trials: The iterations in which a challenger must improve a personal best.
        options: As for `PSO`.
    """

    draws = 4

    def __init__(self, params: ParamsT, *, lifespan: int = 60, trials: int = 2, **options: Any) -> None:
        require_count("lifespan", lifespan)
        require_count("trials", trials)
        super().__init__(params, **options)
        self.settings.update(lifespan=lifespan, trials=trials)

    @property
    def diagnostics(self) -> dict[str, float]:
        return super().diagnostics | {name: float(self.solver_state[name]) for name in ("age", "lifespan")}

    def launch(self, fitness: Fitness) -> None:
        super().launch(fitness)
        state = self.solver_state
        zero = torch.zeros(1, dtype=torch.int64, device=state["best"].device)
        state.update(age=zero, lifespan=zero + self.settings["lifespan"], trial=0)
        # Row 0 is the leader; row 1 the challenger, while one is on trial.
        state.update(leaders=state["best"].repeat(2, 1), leader_fitness=state["best_fitness"].repeat(2))
        state["before_trial"] = torch.stack([state["position"], state["velocity"]])

    @property
    def guide(self) -> Tensor:
        return self.solver_state["leaders"][min(self.solver_state["trial"], 1)]

    def _age(self, fitness: Fitness, before: dict[str, Tensor], noise: Tensor) -> None:
        state = self.solver_state
        leading = min(state["trial"], 1)
        fittest = int(state["fitness"].argmin())
        leader_improved = state["fitness"][fittest] < state["leader_fitness"][leading]
        if leader_improved:
            state["leaders"][leading] = state["position"][fittest]
            state["leader_fitness"][leading] = state["fitness"][fittest]
        own_improved = (state["fitness"] < before["own_best_fitness"]).any()
        if state["trial"]:
            self._judge_challenger(bool(own_improved))
            return
        best_improved = state["best_fitness"] < before["best_fitness"]
        state["lifespan"] += lifespan_change(best_improved, own_improved, leader_improved)
        state["age"] += 1
        if state["age"] >= state["lifespan"]:
            challenger = challengers(state["leaders"][0], state["centre"], self.settings["radius"], *noise[2:, :1])
            challenger = self._within_bounds(challenger)
            state["leaders"][1] = challenger[0]
            state["leader_fitness"][1] = self._evaluate(fitness, challenger)[0]
            state.update(trial=1, before_trial=torch.stack([state["position"], state["velocity"]]))

    def _rescore(self, fitness: Fitness) -> None:
        super()._rescore(fitness)
        self.solver_state["leader_fitness"] = self._evaluate(fitness, self.solver_state["leaders"])

    def _judge_challenger(self, succeeded: bool) -> None:
        state = self.solver_state
        if succeeded:
            state["leaders"][0], state["leader_fitness"][0] = state["leaders"][1], state["leader_fitness"][1]
            state["age"][0] = 0
            state["lifespan"][0] = self.settings["lifespan"]
            state["trial"] = 0
        elif state["trial"] < self.settings["trials"]:
            state["trial"] += 1
        else:
            state["position"], state["velocity"] = (saved.clone() for saved in state["before_trial"])
            state.update(age=state["lifespan"] - 1, trial=0)
