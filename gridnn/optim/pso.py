"""Particle swarm optimization, and the flight rule that its ageing variants share."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import require_count, require_number
from gridnn.optim.batching import batch_size, losses
from gridnn.optim.flat import Closure, FlatOptimizer, assign, flatten

Fitness = Callable[[Tensor], Tensor]  # positions (n, L) to losses (n,)


def fly(state: dict[str, Any], guide: Tensor, noise: Tensor, inertia: float, c1: float, c2: float, vmax: float) -> None:
    """v = w v + c1 r1 (pbest - x) + c2 r2 (guide - x), within vmax; x moves by the new v (Welch et al., eq. 6-7)."""
    position = state["position"]
    pull = c1 * noise[0] * (state["own_best"] - position) + c2 * noise[1] * (guide - position)
    state["velocity"] = (inertia * state["velocity"] + pull).clamp(-vmax, vmax)
    state["position"] = position + state["velocity"]


class PSO(FlatOptimizer):
    """Minimises a closure without derivatives. Each step is one iteration, and leaves the best weights so far.

    Args:
        params: The weights. One particle starts at them, the others around them.
        particles: The swarm's size.
        iterations: The steps over which the inertia falls.
        inertia: The inertia at the start.
        final_inertia: The inertia at the end.
        c1: The pull toward a particle's own best.
        c2: The pull toward the swarm's best.
        radius: How far from the initial weights a coordinate is drawn.
        vmax: The greatest move of a coordinate in one step.
        evaluations: A budget of fitness evaluations, which ends the run and the inertia's fall if it is spent first.
        seed: For the swarm's own random numbers. By default they follow `torch.manual_seed`.
    """

    _draws = 2  # uniform numbers per particle, coordinate and iteration

    def __init__(
        self,
        params: ParamsT,
        particles: int = 30,
        iterations: int = 300,
        inertia: float = 0.9,
        final_inertia: float = 0.4,
        c1: float = 1.5,
        c2: float = 1.5,
        radius: float = 1.0,
        vmax: float = 0.5,
        evaluations: int | None = None,
        seed: int | None = None,
    ) -> None:
        rule = {"inertia": inertia, "final_inertia": final_inertia, "c1": c1, "c2": c2}
        reach = {"radius": radius, "vmax": vmax}
        for name, value in (rule | reach).items():
            require_number(name, value, 0, strict=name in reach)
        require_count("particles", particles)
        require_count("iterations", iterations)
        if evaluations is not None:
            require_count("evaluations", evaluations)
        budget = {"particles": particles, "iterations": iterations, "evaluations": evaluations}
        super().__init__(params, rule | reach | budget)

        seed = int(torch.randint(2**62, ())) if seed is None else seed
        self._state.update(random=torch.Generator().manual_seed(seed).get_state(), iteration=0, evaluations=0)

    @property
    def diagnostics(self) -> dict[str, float]:
        spread = float(self._state["position"].std(dim=0, correction=0).mean())
        return {"spread": spread, "inertia": self._inertia, "evaluations": self._state["evaluations"]}

    @property
    def stop_reason(self) -> str | None:
        if self._state["evaluations"] >= (self._settings["evaluations"] or math.inf):
            return "the budget of evaluations is spent"
        return "the last iteration is done" if self._state["iteration"] >= self._settings["iterations"] else None

    def step(self, closure: Closure) -> Tensor:  # type: ignore[override]
        """Move every particle once. Returns the lowest loss so far."""
        state, parameters = self._state, self._parameters

        def fitness(positions: Tensor) -> Tensor:
            if "batch" not in state:
                state["batch"] = batch_size(closure, parameters, positions)
            return losses(closure, parameters, positions, state["batch"])

        try:
            self._iterate(fitness)
        finally:
            if "best" in state:
                assign(state["best"], parameters)
        return state["best_fitness"].to(parameters[0], copy=True)

    def _iterate(self, fitness: Fitness) -> None:
        state, settings = self._state, self._settings
        if "fitness" not in state:
            self._launch(fitness)
        noise = self._noise(self._draws, *state["position"].shape)
        before = {name: state[name] for name in ("fitness", "own_best_fitness", "best_fitness")}
        fly(state, self._guide, noise, self._inertia, settings["c1"], settings["c2"], settings["vmax"])
        state["fitness"] = self._evaluate(fitness, state["position"])
        self._remember()
        self._age(fitness, before, noise)
        state["iteration"] += 1

    def _launch(self, fitness: Fitness) -> None:
        state, settings = self._state, self._settings
        centre = flatten(self._parameters)
        offset, velocity = 2 * self._noise(2, settings["particles"], len(centre)) - 1
        offset[0] = 0
        position = centre + settings["radius"] * offset
        state.update(centre=centre, position=position, velocity=settings["vmax"] * velocity)
        state.update(best=centre.clone(), best_fitness=centre.new_tensor(math.inf))
        state["fitness"] = self._evaluate(fitness, position)
        state.update(own_best=position.clone(), own_best_fitness=state["fitness"].clone())

    def _age(self, fitness: Fitness, before: dict[str, Tensor], noise: Tensor) -> None:
        """What a variant does after the flight, given the fitnesses from before it."""

    @property
    def _guide(self) -> Tensor:
        return self._state["best"]

    @property
    def _inertia(self) -> float:
        state, settings = self._state, self._settings
        spent = state["evaluations"] / (settings["evaluations"] or math.inf)
        progress = min(max(state["iteration"] / max(settings["iterations"] - 1, 1), spent), 1.0)
        return settings["inertia"] + (settings["final_inertia"] - settings["inertia"]) * progress

    def _evaluate(self, fitness: Fitness, positions: Tensor) -> Tensor:
        """The positions' losses, a non-finite one as the worst. Counts them, and keeps the best ever seen."""
        state = self._state
        values = fitness(positions).nan_to_num(math.inf, math.inf, math.inf)
        state["evaluations"] += len(positions)
        fittest = int(values.argmin())
        if values[fittest] < state["best_fitness"]:
            state.update(best=positions[fittest].clone(), best_fitness=values[fittest].clone())
        return values

    def _remember(self) -> None:
        state = self._state
        improved = state["fitness"] < state["own_best_fitness"]
        state["own_best"] = torch.where(improved[:, None], state["position"], state["own_best"])
        state["own_best_fitness"] = torch.where(improved, state["fitness"], state["own_best_fitness"])

    def _noise(self, *shape: int) -> Tensor:
        generator = torch.Generator()
        generator.set_state(self._state["random"].cpu())
        noise = torch.rand(shape, generator=generator, dtype=torch.float64)
        self._state["random"] = generator.get_state()
        return noise.to(self._parameters[0].device)
