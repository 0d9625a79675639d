"""What an inverter is told, and what then happens on each path of the load."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridnn.dispatch.problem import Problem


class Command(NamedTuple):
    """An inverter's orders for one step: to hold the meter at the setpoint, within two bounds on the power."""

    setpoint: float
    least_power: float
    most_power: float


Policy = Callable[[int, np.ndarray], Command]  # from a step, and the energy that is then stored on each path


@dataclass(frozen=True)
class Outcome:
    """The result of a policy. Each array has a row for each step and a column for each path."""

    commands: list[Command]
    power: np.ndarray
    stored: np.ndarray  # after the step
    curtailed: np.ndarray
    grid: np.ndarray
    bill: float  # the mean over the scenarios, with the wear, and less the worth of the energy gained
    penalty: float  # for missing `max_import` or `final`


def simulate(problem: Problem, policy: Policy) -> Outcome:
    """Follow one command in each step on all the paths. The battery stops at its reserve and when it is full."""
    battery = problem.battery
    power, stored, curtailed, grid, payments, penalties = np.empty((6, *problem.loads.shape))
    energy = np.full(problem.loads.shape[1], problem.stored)
    commands = []
    for step, (loads, hours) in enumerate(zip(problem.loads, problem.hours, strict=True)):
        least, most = battery.power_range(energy, hours)
        setpoint, *bounds = policy(step, energy)
        command = Command(setpoint, *np.clip(bounds, least.min(), most.max()))
        commands.append(command)

        power[step] = np.clip(setpoint - loads, command.least_power, command.most_power).clip(least, most)
        floor = np.minimum(energy, battery.reserve)
        energy = np.clip(energy + battery.change_by(power[step], hours), floor, battery.capacity)  # against rounding
        stored[step] = energy
        curtailed[step] = problem.curtailed(step, loads, power[step])
        grid[step] = loads + power[step] + curtailed[step]
        payments[step] = problem.payment(step, grid[step], power[step])
        penalties[step] = problem.overload_penalty(step, grid[step])

    gain = problem.worth_at_the_end * (energy - problem.stored)
    bills = payments.sum(axis=0) + problem.peak_payment(grid.max(axis=0)) - gain
    penalty = np.mean(penalties.sum(axis=0) + problem.shortfall_penalty(energy))
    return Outcome(commands, power, stored, curtailed, grid, float(bills[problem.scenarios].mean()), float(penalty))


def idle(step: int, stored: np.ndarray) -> Command:
    return Command(0.0, 0.0, 0.0)


def self_consumption(step: int, stored: np.ndarray) -> Command:
    """The inverter's own mode, which stores any surplus and covers any load."""
    return Command(0.0, -np.inf, np.inf)
