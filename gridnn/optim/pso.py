"""Particle swarm optimization, and the flight rule that its ageing variants share."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import require_count, require_number
from gridnn.optim.batching import fastest_division, in_pieces, losses
from gridnn.optim.bounds import limits
from gridnn.optim.buffers import buffers_kept
from gridnn.optim.flat import Closure, FlatOptimizer, flatten, unflatten

MOST_COORDINATES = 2**24  # of all the particles together

Fitness = Callable[[Tensor], Tensor]  # positions (n, L) to losses (n,)
SAME_LOSS = 1e-3  # a greater relative change at the same weights shows that the closure has a new batch


def fly(state: dict[str, Any], guide: Tensor, noise: Tensor, inertia: float, c1: float, c2: float, vmax: float) -> None:
    """v = w v + c1 r1 (pbest - x) + c2 r2 (guide - x), within vmax; x moves by the new v (Welch et al., eq. 6-7)."""
    position = state["position"]
    pull = c1 * noise[0] * (state["own_best"] - position) + c2 * noise[1] * (guide - position)
    state["velocity"] = (inertia * state["velocity"] + pull).clamp(-vmax, vmax)
    state["position"] = position + state["velocity"]


class PSO(FlatOptimizer):
    """A particle swarm, which needs no derivatives. Each step is one iteration, and leaves the best weights so far.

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
        bounds: (low, high) for every weight, or a list with such a pair for each parameter. Each parameter group may
            have its own. A particle that would leave this box stops at its wall.
    """

    per_group = ("bounds",)
    state_keys = frozenset({"random"})
    draws = 2  # uniform numbers per particle, coordinate and iteration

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
        bounds: Any = None,
    ) -> None:
        rule = {"inertia": inertia, "final_inertia": final_inertia, "c1": c1, "c2": c2}
        reach = {"radius": radius, "vmax": vmax}
        budget = {"particles": particles, "iterations": iterations, "evaluations": evaluations}
        super().__init__(params, rule | reach | budget | {"bounds": bounds})
        self._within_bounds(self.weights)
        for name in rule | reach:
            require_number(name, self.settings[name], 0, strict=name in reach)
        for name in budget:
            if name != "evaluations" or self.settings[name] is not None:
                require_count(name, self.settings[name])
        weights = len(self.weights)
        require_count(
            f"For {weights:,} weights, particles", self.settings["particles"], most=MOST_COORDINATES // weights
        )

        seed = int(torch.randint(2**62, (), device="cpu")) if seed is None else seed
        self.solver_state.update(random=torch.Generator().manual_seed(seed).get_state(), iteration=0, evaluations=0)

    @property
    def diagnostics(self) -> dict[str, float]:
        spread = float(self.solver_state["position"].std(dim=0, correction=0).mean())
        return {"spread": spread, "inertia": self._inertia, "evaluations": self.solver_state["evaluations"]}

    @property
    def stop_reason(self) -> str | None:
        if self.solver_state["evaluations"] >= (self.settings["evaluations"] or math.inf):
            return "the budget of evaluations is spent"
        return "the last iteration is done" if self.solver_state["iteration"] >= self.settings["iterations"] else None

    def _step(self, closure: Closure) -> Tensor:
        """The closure may also return a 0-d loss, and may call backward. Returns the lowest loss so far."""
        state = self.solver_state
        with self._all_or_nothing():
            undisturbed = self.launched and not self._weights_were_set()
            with buffers_kept(closure) as present_loss:
                fitness = self.fitness_of(closure)
                if undisturbed and not math.isclose(present_loss, state["best_fitness"], rel_tol=SAME_LOSS):
                    self._rescore(fitness)
                    self.weights = state["best"]
                self.iterate(fitness)
        return state["best_fitness"].to(self.trainable[0], copy=True)

    def fitness_of(self, closure: Closure) -> Fitness:
        """The closure's loss at many positions, batched if it can be. Calling that may overwrite the parameters."""
        state = self.solver_state
        parameters = self.trainable

        def fitness(positions: Tensor) -> Tensor:
            if "division" not in state:
                state["division"] = fastest_division(closure, parameters, positions)
            batch, pieces = state["division"]
            return losses(in_pieces(closure, pieces), parameters, positions, batch)

        return fitness

    @property
    def launched(self) -> bool:
        return "fitness" in self.solver_state

    @property
    def bounded(self) -> bool:
        return any(group["bounds"] is not None for group in self.param_groups)

    def iterate(self, fitness: Fitness) -> None:
        """One step from given losses: `fitness` maps positions (n, L) to theirs (n,). Leaves the best weights."""
        self._follow_the_parameters()
        state = self.solver_state
        settings = self.settings
        if not self.launched:
            self.launch(fitness)
        elif self._weights_were_set():
            self._take_in(self.weights, fitness)
        noise = self.draw(self.draws, *state["position"].shape)
        before = {name: state[name] for name in ("fitness", "own_best_fitness", "best_fitness")}
        fly(state, self.guide, noise, self._inertia, settings["c1"], settings["c2"], settings["vmax"])
        self._stop_at_the_walls()
        state["fitness"] = self._evaluate(fitness, state["position"])
        self._remember()
        self._age(fitness, before, noise)
        state["iteration"] += 1
        self.weights = state["best"]
        if state["best_fitness"] == math.inf:
            warnings.warn("No particle has found a finite loss yet. Are the data finite?", stacklevel=2)

    def _weights_were_set(self) -> bool:
        """Whether the parameters differ from the best position, at which the last iteration has left them."""
        return not self.weights.equal(flatten(unflatten(self.solver_state["best"], self.trainable)))

    def _take_in(self, weights: Tensor, fitness: Fitness) -> None:
        """Weights that were set between two steps take the place of the worst particle, and of the best position."""
        state = self.solver_state
        worst = int(state["own_best_fitness"].argmax())
        state["best"] = self._within_bounds(weights)
        state["position"][worst] = state["own_best"][worst] = state["best"]
        self._rescore(fitness)

    def launch(self, fitness: Fitness) -> None:
        """Scatter the particles around the present weights, score them, and leave the best weights."""
        state = self.solver_state
        settings = self.settings
        centre = self._within_bounds(self.weights)
        offset, velocity = 2 * self.draw(2, settings["particles"], len(centre)) - 1
        offset[0] = 0
        position = self._within_bounds(centre + settings["radius"] * offset)
        state.update(centre=centre, position=position, velocity=settings["vmax"] * velocity)
        state.update(best=centre.clone(), best_fitness=centre.new_tensor(math.inf))
        state["fitness"] = self._evaluate(fitness, position)
        state.update(own_best=position.clone(), own_best_fitness=state["fitness"].clone())
        self.weights = state["best"]

    def _within_bounds(self, positions: Tensor) -> Tensor:
        if not self.bounded:
            return positions
        boxes = [limits(group["bounds"], group["params"]) for group in self.param_groups if group["params"]]
        low, high = torch.cat(boxes, dim=1).to(positions)
        return positions.clamp(low, high)

    def _stop_at_the_walls(self) -> None:
        state = self.solver_state
        if self.bounded:
            inside = self._within_bounds(state["position"])
            state.update(velocity=state["velocity"] * (inside == state["position"]), position=inside)

    def _rescore(self, fitness: Fitness) -> None:
        """Losses on an earlier batch say nothing on this one, so every remembered position is scored again."""
        state = self.solver_state
        state["best_fitness"] = state["best"].new_tensor(math.inf)
        self._evaluate(fitness, state["best"][None])
        state["own_best_fitness"] = self._evaluate(fitness, state["own_best"])
        state["fitness"] = self._evaluate(fitness, state["position"])

    def _resize(self, before: tuple[bool, ...]) -> None:
        """The swarm is launched again, in the space of the parameters that are trainable now."""
        for name in ("fitness", "best"):
            self.solver_state.pop(name, None)

    def _age(self, fitness: Fitness, before: dict[str, Tensor], noise: Tensor) -> None:
        """What a variant does after the flight, given the fitnesses from before it."""

    @property
    def guide(self) -> Tensor:
        """The position toward which the whole swarm is pulled."""
        return self.solver_state["best"]

    @property
    def _inertia(self) -> float:
        state = self.solver_state
        settings = self.settings
        spent = state["evaluations"] / (settings["evaluations"] or math.inf)
        progress = min(max(state["iteration"] / max(settings["iterations"] - 1, 1), spent), 1.0)
        return settings["inertia"] + (settings["final_inertia"] - settings["inertia"]) * progress

    def _evaluate(self, fitness: Fitness, positions: Tensor) -> Tensor:
        """The positions' losses, a non-finite one as the worst. Counts them, and keeps the best ever seen."""
        state = self.solver_state
        values = fitness(positions).nan_to_num(math.inf, math.inf, math.inf)
        state["evaluations"] += len(positions)
        fittest = int(values.argmin())
        if values[fittest] < state["best_fitness"]:
            state.update(best=positions[fittest].clone(), best_fitness=values[fittest].clone())
        return values

    def _remember(self) -> None:
        state = self.solver_state
        improved = state["fitness"] < state["own_best_fitness"]
        state["own_best"] = torch.where(improved[:, None], state["position"], state["own_best"])
        state["own_best_fitness"] = torch.where(improved, state["fitness"], state["own_best_fitness"])

    def draw(self, *shape: int) -> Tensor:
        """Uniform numbers from the swarm's own generator."""
        generator = torch.Generator()
        generator.set_state(self.solver_state["random"].cpu())
        noise = torch.rand(shape, generator=generator, dtype=torch.float64, device="cpu")
        self.solver_state["random"] = generator.get_state()
        return noise.to(self.device)
