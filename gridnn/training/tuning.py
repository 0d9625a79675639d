"""A swarm that chooses an optimizer's settings: PSO-EKF (Alanis et al. 2013), and Welch's swarm that tunes a swarm."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch

from gridnn.errors import InputError, build
from gridnn.optim import PSO
from gridnn.optim.flat import assign, flatten
from gridnn.training.budget import Cost
from gridnn.training.loop import Diverged, train
from gridnn.training.objective import Objective
from gridnn.training.session import Session
from gridnn.training.settings import Settings

log = logging.getLogger(__name__)

WHOLE_NUMBERS = ("particles", "iterations", "lifespan", "trials", "history_size")
SHARE_OF_THE_BUDGET = 0.5  # that the trials divide among them


@dataclass(frozen=True)
class Search:
    # The lowest and highest value of each setting; the swarm flies over their logarithms.
    ranges: dict[str, list[float]]
    particles: int = 6  # the swarm's size
    generations: int = 5  # how often it is scored, the first time included
    c1: float = 1.5  # the pull toward a particle's own best
    c2: float = 1.5  # the pull toward the swarm's best

    def __post_init__(self) -> None:
        for name, ends in self.ranges.items():
            if not (isinstance(ends, list | tuple) and len(ends) == 2 and 0 < ends[0] <= ends[1]):
                raise InputError(f"The range of {name} must be [low, high], both above zero; got {ends!r}.")

    def options(self, position: torch.Tensor) -> dict[str, float]:
        """What a point of [-1, 1]^n stands for."""
        shares = ((position.clamp(-1, 1) + 1) / 2).tolist()
        values = {
            name: low * (high / low) ** share
            for (name, (low, high)), share in zip(self.ranges.items(), shares, strict=True)
        }
        return {name: round(value) if name in WHOLE_NUMBERS else value for name, value in values.items()}

    def minimise(self, cost: Callable[[dict[str, float]], float], seed: int) -> dict[str, float]:
        point = torch.zeros(len(self.ranges), dtype=torch.float64, requires_grad=True)
        moves = self.generations - 1
        swarm = PSO([point], particles=self.particles, iterations=max(moves, 1), c1=self.c1, c2=self.c2, seed=seed)

        def costs(positions: torch.Tensor) -> torch.Tensor:
            return positions.new_tensor([cost(self.options(position)) for position in positions])

        swarm.launch(costs)
        for _ in range(moves):
            swarm.iterate(costs)
        return self.options(swarm.solver_state["best"])


def tune(
    training: Objective, validation: Objective | None, settings: Settings, seed: int, session: Session
) -> Settings:
    """Give the settings with its searched options filled in. Every trial starts from the model's present weights.

    A trial finishes the step that exhausts its budget. If steps are long, the search may thus have to end early.
    """
    if not settings.tune:
        return settings
    search = build("optimizer.tune", Search, **settings.tune)
    trials = search.particles * search.generations
    budget = settings.budget.times(SHARE_OF_THE_BUDGET)
    budget_of_a_trial = budget.times(1 / trials)
    start = flatten(training.parameters)
    spent = Cost()
    skipped = 0

    def fixed(options: dict[str, float]) -> Settings:
        return replace(settings, options=settings.options | options, tune=None)

    def error_with(options: dict[str, float]) -> float:
        nonlocal spent, skipped
        if session.interrupted:
            return math.inf
        if budget.is_spent_by(spent):
            skipped += 1
            return math.inf
        try:
            outcome, _ = train(training, validation, replace(fixed(options), budget=budget_of_a_trial), seed, session)
        except Diverged:
            return math.inf
        finally:
            assign(start, training.parameters)
        spent = spent.plus(outcome.cost)
        return outcome.score

    best = search.minimise(error_with, seed)
    if skipped:
        message = "The budget allowed only %d of the search's %d trials. Give a larger budget for the whole search."
        log.warning(message, trials - skipped, trials)
    return replace(fixed(best), spent=spent)
