"""Many iterations of a swarm without returning to Python: the rules of `gridnn.optim`'s PSO, ALCPSO and BAMPSO."""

from typing import NamedTuple

import numpy as np

from gridnn.kernels.cell import Cell
from gridnn.kernels.compiling import compiled
from gridnn.kernels.swarm_loss import SwarmSamples, swarm_loss

PLAIN, AGEING_LEADER, AGEING_PARTICLES = range(3)
ITERATION, EVALUATIONS, TRIAL = range(3)
COUNTERS = ("iteration", "evaluations", "trial")
LONGEST_LIFE = 10  # as in `gridnn.optim.bam_pso`


class Rule(NamedTuple):
    """The variant, and the optimizer's settings under their own names."""

    variant: int
    iterations: float
    evaluations: float
    inertia: float
    final_inertia: float
    c1: float
    c2: float
    vmax: float
    radius: float
    lifespan: float
    trials: float


class Swarm(NamedTuple):
    """Views of the optimizer's state under its own names, then three counters and room to work."""

    centre: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    fitness: np.ndarray
    own_best: np.ndarray
    own_best_fitness: np.ndarray
    best: np.ndarray
    best_fitness: np.ndarray
    age: np.ndarray
    lifespan: np.ndarray
    leaders: np.ndarray
    leader_fitness: np.ndarray
    before_trial: np.ndarray
    counters: np.ndarray
    rivals: np.ndarray
    new_fitness: np.ndarray


def swarm_of(views: dict[str, np.ndarray], counters: np.ndarray) -> Swarm:
    """What a variant lacks is empty, so that all share one compiled signature."""
    lacking = {
        "age": np.zeros(0, np.int64),
        "lifespan": np.zeros(0, np.int64),
        "leaders": np.zeros((0, 0)),
        "leader_fitness": np.zeros(0),
        "before_trial": np.zeros((0, 0, 0)),
    }
    rivals = np.empty_like(views["position"])
    new_fitness = np.empty_like(views["fitness"])
    return Swarm(**lacking | views, counters=counters, rivals=rivals, new_fitness=new_fitness)


@compiled
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@compiled
def _evaluate(cell: Cell, packed: SwarmSamples, swarm: Swarm, positions: np.ndarray) -> int:
    """Put the positions' losses in `new_fitness`, keep the best ever seen, and return the fittest's index."""
    swarm_loss(cell, packed, positions, swarm.new_fitness)
    swarm.counters[EVALUATIONS] += len(positions)
    fittest = 0
    for p in range(len(positions)):
        fittest = p if swarm.new_fitness[p] < swarm.new_fitness[fittest] else fittest
    if swarm.new_fitness[fittest] < swarm.best_fitness[0]:
        swarm.best_fitness[0] = swarm.new_fitness[fittest]
        _copy(positions[fittest], swarm.best)
    return fittest


@compiled
def _settle(swarm: Swarm, p: int, fitness: float) -> None:
    swarm.fitness[p] = fitness
    if fitness < swarm.own_best_fitness[p]:
        swarm.own_best_fitness[p] = fitness
        _copy(swarm.position[p], swarm.own_best[p])


@compiled
def _challenger(
    leader: np.ndarray, centre: np.ndarray, radius: float, lots: np.ndarray, draws: np.ndarray, out: np.ndarray
) -> None:
    lowest = 1.0
    for lot in lots:
        lowest = min(lowest, lot)
    for k in range(len(leader)):
        redrawn = lots[k] < 1 / len(leader) or lots[k] == lowest
        out[k] = centre[k] + radius * (2 * draws[k] - 1) if redrawn else leader[k]


@compiled
def _age_leader(
    cell: Cell, packed: SwarmSamples, rule: Rule, s: Swarm, noise: np.ndarray, fittest: int, record: float
) -> None:
    trial = s.counters[TRIAL]
    own_improved = False
    for p in range(len(s.fitness)):
        own_improved |= s.new_fitness[p] < s.own_best_fitness[p]
        _settle(s, p, s.new_fitness[p])
    leading = min(trial, 1)
    leader_improved = s.fitness[fittest] < s.leader_fitness[leading]
    if leader_improved:
        _copy(s.position[fittest], s.leaders[leading])
        s.leader_fitness[leading] = s.fitness[fittest]
    if not trial:
        s.lifespan[0] += 2 if s.best_fitness[0] < record else 1 if own_improved else 0 if leader_improved else -1
        s.age[0] += 1
        if s.age[0] >= s.lifespan[0]:
            _challenger(s.leaders[0], s.centre, rule.radius, noise[2, 0], noise[3, 0], s.leaders[1])
            _evaluate(cell, packed, s, s.leaders[1:])
            s.leader_fitness[1] = s.new_fitness[0]
            s.counters[TRIAL] = 1
            for p in range(len(s.fitness)):
                _copy(s.position[p], s.before_trial[0, p])
                _copy(s.velocity[p], s.before_trial[1, p])
    elif own_improved:
        _copy(s.leaders[1], s.leaders[0])
        s.leader_fitness[0] = s.leader_fitness[1]
        s.age[0] = 0
        s.lifespan[0] = rule.lifespan
        s.counters[TRIAL] = 0
    elif trial < rule.trials:
        s.counters[TRIAL] += 1
    else:
        for p in range(len(s.fitness)):
            _copy(s.before_trial[0, p], s.position[p])
            _copy(s.before_trial[1, p], s.velocity[p])
        s.age[0] = s.lifespan[0] - 1
        s.counters[TRIAL] = 0


@compiled
def _age_particles(cell: Cell, packed: SwarmSamples, rule: Rule, s: Swarm, noise: np.ndarray, record: float) -> None:
    old = 0
    for p in range(len(s.fitness)):
        now = s.new_fitness[p]
        s.lifespan[p] += 2 if now < record else 1 if now < s.own_best_fitness[p] else 0 if now < s.fitness[p] else -1
        s.lifespan[p] = min(s.lifespan[p], int(LONGEST_LIFE * rule.lifespan))
        s.age[p] += 1
        _settle(s, p, now)
        if s.age[p] >= s.lifespan[p]:
            _challenger(s.best, s.centre, rule.radius, noise[2, p], noise[3, p], s.rivals[old])
            old += 1
    if old:
        _evaluate(cell, packed, s, s.rivals[:old])
    for p in range(len(s.fitness) - 1, -1, -1):
        if s.age[p] >= s.lifespan[p]:
            old -= 1
            if s.new_fitness[old] < s.fitness[p]:
                for k in range(len(s.best)):
                    s.position[p, k] = s.rivals[old, k]
                    s.velocity[p, k] = 0.0
                _settle(s, p, s.new_fitness[old])
            s.age[p] = 0
            s.lifespan[p] = rule.lifespan


@compiled
def fly(cell: Cell, packed: SwarmSamples, rule: Rule, s: Swarm, noises: np.ndarray) -> None:
    """An iteration for each block of uniform numbers in `noises`, or until the budget of evaluations is spent."""
    for step in range(len(noises)):
        noise = noises[step]
        spent = s.counters[EVALUATIONS] / rule.evaluations
        if spent >= 1:
            return
        progress = min(max(s.counters[ITERATION] / max(rule.iterations - 1, 1), spent), 1.0)
        inertia = rule.inertia + (rule.final_inertia - rule.inertia) * progress
        guide = s.leaders[min(s.counters[TRIAL], 1)] if rule.variant == AGEING_LEADER else s.best
        for p in range(len(s.fitness)):
            x = s.position[p]
            v = s.velocity[p]
            own = s.own_best[p]
            r1 = noise[0, p]
            r2 = noise[1, p]
            for k in range(len(x)):
                pull = rule.c1 * r1[k] * (own[k] - x[k]) + rule.c2 * r2[k] * (guide[k] - x[k])
                v[k] = min(max(inertia * v[k] + pull, -rule.vmax), rule.vmax)
                x[k] += v[k]
        record = s.best_fitness[0]
        fittest = _evaluate(cell, packed, s, s.position)
        if rule.variant == AGEING_LEADER:
            _age_leader(cell, packed, rule, s, noise, fittest, record)
        elif rule.variant == AGEING_PARTICLES:
            _age_particles(cell, packed, rule, s, noise, record)
        else:
            for p in range(len(s.fitness)):
                _settle(s, p, s.new_fitness[p])
        s.counters[ITERATION] += 1
