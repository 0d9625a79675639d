"""The schedule with the least expected bill, by a linear programme.

A linear programme is exact where the prices are ordinary. At a negative price it would charge and discharge at once, to
burn energy, and where selling pays more than buying costs it would do both at once. For those steps a coarse dynamic
programme first settles the direction, and the linear programme then finds the amounts.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gridnn.dispatch.battery import SchedulingProblem
from gridnn.errors import InputError

LEVELS = 240  # of the stored energy, in the dynamic programme
WEAR = 1e-6  # of the highest price, so that among equal bills the schedule with the least cycling wins


def stored_energies(problem: SchedulingProblem) -> np.ndarray:
    """Give the energy in the battery after each step.

    The variables are each step's charging, discharging and stored energy, then each step's import in each scenario,
    and then each scenario's peak.
    """
    battery = problem.battery
    steps, scenarios = problem.loads.shape
    negative = np.minimum(problem.buy, problem.sell) < 0
    inverted = problem.sell > problem.buy
    guess = _by_dynamic_programming(problem) if (negative | inverted).any() else np.zeros(steps)

    # All the energy costs the selling price, and an import costs the difference more.
    importing = (problem.loads + guess[:, None] > 0).mean(axis=1)
    price = problem.sell + np.where(inverted, (problem.buy - problem.sell) * importing, 0)
    surcharge = np.where(inverted, 0, problem.buy - problem.sell)
    highest = max(np.abs(problem.buy).max(), np.abs(problem.sell).max(), problem.peak_price / steps) or 1.0
    costs = [
        problem.hours * (WEAR * highest + price),
        problem.hours * (WEAR * highest - price),
        np.append(np.zeros(steps - 1), -problem.worth_at_the_end),
        (problem.hours * surcharge / scenarios).repeat(scenarios),
        np.full(scenarios, problem.peak_price / scenarios),
    ]

    # Powers count in units of the battery's own, so that the solver's tolerances suit any size.
    unit = battery.power
    most = [
        np.where(negative & (guess < 0), 0, 1.0),
        np.where(negative & (guess >= 0), 0, 1.0),
        np.full(steps, battery.capacity / unit),
        np.full((steps + 1) * scenarios, np.inf),
    ]
    least = np.append(np.zeros(steps * (3 + scenarios)), np.full(scenarios, problem.peak / unit))
    limits = _import_limits(steps, scenarios, with_peak=problem.peak_price > 0)
    result = linprog(
        np.concatenate(costs) / highest,
        A_ub=limits,
        b_ub=np.resize(-problem.loads / unit, limits.shape[0]),
        A_eq=_balance(problem),
        b_eq=np.append(problem.stored / unit, np.zeros(steps - 1)),
        bounds=np.column_stack([least, np.concatenate(most)]),
    )
    if not result.success:
        raise InputError(f"No schedule was found: {result.message} Check the units of the forecast and the battery.")
    return np.clip(unit * result.x[2 * steps : 3 * steps], 0, battery.capacity)


def _balance(problem: SchedulingProblem) -> sparse.sparray:
    """The stored energy changes by what is charged, less what is discharged, each with its loss."""
    steps, scenarios = problem.loads.shape
    hours = sparse.diags_array(problem.hours)
    change = sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)
    one_way = problem.battery.one_way
    return sparse.hstack(
        [-one_way * hours, hours / one_way, change, sparse.coo_array((steps, (steps + 1) * scenarios))]
    )


def _import_limits(steps: int, scenarios: int, with_peak: bool) -> sparse.sparray:
    """The load and the battery's power together are at most that step's import, and at most that scenario's peak."""
    cases = steps * scenarios
    power = sparse.kron(sparse.eye_array(steps), np.ones((scenarios, 1)))
    battery = [power, -power, sparse.coo_array((cases, steps))]
    rows = [[*battery, -sparse.eye_array(cases), sparse.coo_array((cases, scenarios))]]
    if with_peak:
        rows.append([*battery, None, -sparse.kron(np.ones((steps, 1)), sparse.eye_array(scenarios))])
    return sparse.block_array(rows)


def _by_dynamic_programming(problem: SchedulingProblem) -> np.ndarray:
    """Give the best power at each step among a few levels of energy. It takes any prices, but leaves out the peak."""
    battery = problem.battery
    steps = len(problem.hours)
    reach = battery.power * problem.hours.sum()
    lowest = max(problem.stored - reach / battery.one_way, 0)
    highest = min(problem.stored + reach * battery.one_way, battery.capacity)
    spacing = (highest - lowest) / LEVELS
    start = int((problem.stored - lowest) / spacing + 1e-9)
    count = start + int((highest - problem.stored) / spacing + 1e-9) + 1
    changes = spacing * np.arange(1 - count, count)
    levels = np.arange(count)
    moves = levels - levels[:, None] + count - 1  # from the level of each row to that of each column

    to_come = -problem.worth_at_the_end * spacing * levels
    choices = np.empty((steps, count), np.int64)
    for step in reversed(range(steps)):
        power = battery.power_for(changes, problem.hours[step])
        costs = problem.energy_cost(power[:, None] + problem.loads[step], step).mean(axis=1)
        totals = np.where(np.abs(power) <= battery.power * (1 + 1e-9), costs, np.inf)[moves] + to_come
        choices[step] = totals.argmin(axis=1)
        to_come = totals.min(axis=1)

    path = [start]
    for best in choices:
        path.append(best[path[-1]])
    return battery.power_for(spacing * np.diff(path), problem.hours)
