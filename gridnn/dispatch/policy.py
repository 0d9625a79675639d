"""The command with the least expected cost in each step, given the cost of the steps after it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridnn.dispatch.inverter import Command, Outcome, simulate
from gridnn.dispatch.problem import Problem
from gridnn.dispatch.programme import cost_to_go, with_best_peak

EVEN_POWERS = 41  # that are tried as bounds, beside those that lead to a level
SURPRISE = 1e-6  # the weight of a load that no scenario foresees, small enough only to break ties
REFINEMENTS = 3
MARGIN = 0.04  # of the battery's range, which is about what the rounding to levels can misplace


def planned_outcomes(problem: Problem) -> Iterator[Outcome]:
    """Plan the battery. If it is far larger than its use, plan again with finer levels on the part that is used."""
    part = problem.battery
    for _ in range(1 + REFINEMENTS):
        outcome = simulate(problem, LeastCost(replace(problem, battery=part)))
        yield outcome
        span = part.capacity - part.reserve
        margin = MARGIN * span + 2 * np.abs(problem.loads).max() * problem.hours.max()
        lowest = max(min(outcome.stored.min(), problem.stored) - margin, part.reserve)
        highest = min(max(outcome.stored.max(), problem.stored) + margin, part.capacity)
        if not 0 < highest - lowest < span / 3:
            return
        part = replace(part, reserve=lowest, capacity=highest)


class LeastCost:
    """The policy that minimises a step's cost plus the cost to go, on average over the paths.

    Scenarios say nothing of a bound that none of them reaches, yet the real load may. So a very high and a very low
    load join them with a tiny weight, and such a bound is set by the prices too.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = with_best_peak(problem)
        self.to_go = cost_to_go(self.problem)
        battery = problem.battery
        extreme = np.abs(problem.loads).max() + max(battery.power, -battery.least_power)
        self.surprises = np.array([-extreme, extreme])
        paths = problem.loads.shape[1]
        slight = SURPRISE * problem.highest_price / problem.dearest_purchase
        self.weights = np.append(np.full(paths, 1 / paths), [slight, slight])

    def __call__(self, step: int, stored: np.ndarray) -> Command:
        """Find the best bounds for each setpoint, and give the best of those commands.

        On each path, the power that would hold the setpoint is raised by the lower bound, or cut by the upper one, but
        never both. So what each bound adds to the cost can be found without knowing the other.
        """
        loads = np.append(self.problem.loads[step], self.surprises)[:, None]
        stored = np.append(stored, [stored[0], stored[0]])[:, None]
        powers, possible = self._powers(step, stored)
        at_powers = self._cost(step, loads, stored, powers)

        offers = []
        for setpoint in self.problem.setpoints:
            holding = setpoint - loads
            at_setpoint = self._cost(step, loads, stored, holding)
            extra = at_powers - at_setpoint
            as_least, as_most = self._allowed_bounds(setpoint, powers, possible)
            by_least = np.where(as_least, self.weights @ (extra * (powers > holding)), np.inf)
            by_most = np.where(as_most, self.weights @ (extra * (powers < holding)), np.inf)
            least, most = _cheapest_pair(by_least, by_most)
            cost = self.weights @ at_setpoint[:, 0] + by_least[least] + by_most[most]
            offers.append((cost, Command(setpoint, powers[least], powers[most])))
        return min(offers, key=lambda offer: offer[0])[1]

    def _cost(self, step: int, loads: np.ndarray, stored: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        battery, hours = self.problem.battery, self.problem.hours[step]
        power = np.clip(wanted, *battery.power_range(stored, hours))
        later = self.to_go.at(step + 1, stored + battery.change_by(power, hours))
        return self.problem.step_cost(step, loads, power) + later

    def _powers(self, step: int, stored: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
        """Give the powers to try as bounds, in order, and the range that is possible on the expected path."""
        battery, hours = self.problem.battery, self.problem.hours[step]
        least, most = battery.power_range(stored[:, 0], hours)
        to_levels = battery.power_for(np.append(self.to_go.levels, self.problem.final) - stored[0], hours)
        even = np.linspace(least.min(), most.max(), EVEN_POWERS)
        powers = np.concatenate([[0], to_levels.clip(least[0], most[0]), even])
        return np.unique(powers), (least[0], most[0])

    def _allowed_bounds(
        self, setpoint: float, powers: np.ndarray, possible: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Tell which powers may be the lower bound, and which the upper one.

        The limits at the meter must hold at any load. A lower bound above 0 charges whatever the meter shows, so under
        a limit the battery charges only towards a setpoint that is within it. The same holds for discharging.
        """
        problem = self.problem
        as_least = powers <= (0 if np.isfinite(problem.charging_limit) else possible[1])
        as_most = powers >= (0 if np.isfinite(problem.discharging_limit) else possible[0])
        if setpoint > problem.charging_limit:
            as_most &= powers <= 0
        if setpoint < problem.discharging_limit:
            as_least &= powers >= 0
        return as_least, as_most


def _cheapest_pair(by_least: np.ndarray, by_most: np.ndarray) -> tuple[int, int]:
    """Give the positions i <= j with the least sum of the two costs. Among equals, the widest pair wins."""
    sums = np.minimum.accumulate(by_least) + by_most
    most = np.flatnonzero(sums == sums.min())[-1]
    return int(by_least[: most + 1].argmin()), int(most)
