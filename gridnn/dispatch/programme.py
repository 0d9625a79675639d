"""The expected cost of the steps to come, for each level of stored energy, by stochastic dynamic programming."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize_scalar

from gridnn.dispatch.problem import Problem

QUANTILES = 20  # of each step's load, which stand for any greater number of scenarios
TRIALS = 100_000  # levels times moves times quantiles in one step, which sets the spacing of the levels
MOST_LEVELS = 1000
PEAK_TOLERANCE = 0.002  # of the range in which the peak is searched for


@dataclass(frozen=True)
class CostToGo:
    """The least expected cost from the start of each step to the end. Its last row is that of the end itself."""

    levels: np.ndarray  # of stored energy, evenly spaced
    costs: np.ndarray  # steps + 1 by levels

    def at(self, step: int, stored: np.ndarray | float) -> np.ndarray:
        return np.interp(stored, self.levels, self.costs[step])


def cost_to_go(problem: Problem) -> CostToGo:
    """Work backward from the end. In each step the battery answers the load as it comes, but knows no later one.

    The best power either takes the battery to another level, or holds the meter at a setpoint, or is at a limit. All
    of these are tried, so the cost need not be convex, as it is not at a negative price.
    """
    loads = _quantiles(problem.loads[:, problem.scenarios])
    levels = _levels(problem, loads.shape[1])
    costs = np.empty((len(loads) + 1, len(levels)))
    costs[-1] = problem.end_cost(levels)
    for step in reversed(range(len(loads))):
        by_moving = _by_moving(problem, step, loads[step], levels, costs[step + 1])
        by_holding = _by_holding(problem, step, loads[step], levels, costs[step + 1])
        costs[step] = np.minimum(by_moving, by_holding).mean(axis=0)
    return CostToGo(levels, costs)


def with_best_peak(problem: Problem) -> Problem:
    """Raise the peak that counts as paid for to the import that is best defended.

    For any level L, the greatest import is at most L plus the sum of the steps' excesses over L. That bound is a sum
    over steps, as a dynamic programme needs, and it is convex in L. At the best L it is exact for a certain load.
    """
    battery = problem.battery
    unavoidable = problem.loads.max(axis=0).min() + battery.least_power
    lowest = max(problem.peak, unavoidable)
    highest = problem.loads.max() + battery.power
    if not problem.peak_price or highest <= lowest:
        return problem

    def bound(level: float) -> float:
        to_go = cost_to_go(replace(problem, peak=level))
        return problem.peak_price * (level - lowest) + float(to_go.at(0, problem.stored))

    tolerance = PEAK_TOLERANCE * (highest - lowest)
    if bound(lowest) <= bound(lowest + tolerance):  # as on most days of a month, so the search is spared
        return replace(problem, peak=lowest)
    best = minimize_scalar(bound, bounds=(lowest, highest), options={"xatol": tolerance})
    return replace(problem, peak=float(best.x))


def _quantiles(loads: np.ndarray) -> np.ndarray:
    count = min(loads.shape[1], QUANTILES)
    ranks = (np.arange(count) + 0.5) * loads.shape[1] / count
    return np.sort(loads)[:, ranks.astype(int)]


def _levels(problem: Problem, quantiles: int) -> np.ndarray:
    """Span the energies that can be reached. A short step allows few moves, which leaves time for more levels."""
    battery = problem.battery
    fall, rise = battery.change_by(np.array([battery.least_power, battery.power]), 1)
    lowest = max(problem.stored + fall * problem.hours.sum(), min(problem.stored, battery.reserve))
    highest = min(problem.stored + rise * problem.hours.sum(), battery.capacity)
    span = (highest - lowest) or battery.capacity
    moves_per_level = min((rise - fall) * problem.hours.max() / span, 2)
    count = math.isqrt(int(TRIALS / quantiles / moves_per_level))
    return np.linspace(highest - span, highest, min(count, MOST_LEVELS) + 1)


def _allowed_powers(problem: Problem, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the least and the most power that the limits at the meter allow at these loads."""
    least = np.clip(problem.discharging_limit - loads, problem.battery.least_power, 0)
    most = np.clip(problem.charging_limit - loads, 0, problem.battery.power)
    return least, most


def _by_moving(problem: Problem, step: int, loads: np.ndarray, levels: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Give the least cost of going from each level (columns) to any other, at each load (rows)."""
    battery, hours = problem.battery, problem.hours[step]
    spacing = levels[1] - levels[0]
    reach = battery.change_by(np.array([battery.least_power, battery.power]), hours)
    down, up = np.minimum(np.abs(reach) / spacing, len(levels) - 1).astype(int)
    changes = spacing * np.arange(-down, up + 1)
    powers = battery.power_for(changes, hours)[:, None]

    least, most = _allowed_powers(problem, loads)
    now = np.where((least <= powers) & (powers <= most), problem.step_cost(step, loads, powers), np.inf)

    beyond_the_ends = np.concatenate([np.full(down, np.inf), later, np.full(up, np.inf)])
    after = sliding_window_view(beyond_the_ends, len(levels))
    into_the_reserve = (changes[:, None] < 0) & (levels + changes[:, None] < battery.reserve)
    after = np.where(into_the_reserve, np.inf, after)
    return (now[:, :, None] + after[:, None, :]).min(axis=0)


def _by_holding(problem: Problem, step: int, loads: np.ndarray, levels: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Give the least cost of holding a setpoint as nearly as possible. An infinite one asks for all the power."""
    battery, hours = problem.battery, problem.hours[step]
    setpoints = np.array([-np.inf, *problem.setpoints, np.inf])
    wanted = np.clip(setpoints[:, None] - loads, *_allowed_powers(problem, loads))
    powers = np.clip(wanted[:, :, None], *battery.power_range(levels, hours))
    after = np.interp(levels + battery.change_by(powers, hours), levels, later)
    return (problem.step_cost(step, loads[:, None], powers) + after).min(axis=0)
