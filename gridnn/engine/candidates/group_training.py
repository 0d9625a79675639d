"""Which leads share their networks, and the training of those networks."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridnn.engine.candidates.base import NETWORKS, Task, Training
from gridnn.engine.candidates.lead_group import LeadGroup, anomalies
from gridnn.engine.networks import Ensemble, Folds, fit_ridge
from gridnn.errors import InputError
from gridnn.features.feature_set import Scaling
from gridnn.training.session import Point

if TYPE_CHECKING:
    from gridnn.engine.trainer import Trained

GROUP_RATIO = 4  # of a group's longest lead to its shortest, at most
SCALING_ROWS = 20_000
CHEAP_WORK = 3e7  # rows x inputs squared, since a filter's step costs the square of the network's size
MEMBERS, EPOCHS = {True: 8, False: 4}, {True: 4, False: 2}  # unless given, by whether the fit is cheap


def grouped(leads: list[int]) -> list[list[int]]:
    """
    >>> grouped([1, 2, 3, 6, 12, 24])
    [[1], [2, 3, 6], [12, 24]]
    """
    groups: list[list[int]] = []
    for lead in reversed(leads):
        if not groups or lead * GROUP_RATIO <= groups[-1][0]:
            groups.append([])
        groups[-1].append(lead)
    return [group[::-1] for group in reversed(groups)]


def untrained_groups(training: Training, longest: float) -> list[LeadGroup]:
    """Apart from the first group, those that begin beyond the lead `longest` are left out."""
    leads, features = training.leads, training.features
    recurrent = training.trainer.has_memory(_untrained(leads[:1], training).inputs, features.delays)
    if training.plan.recursive and recurrent:
        raise InputError("strategy=recursive needs a model without a memory. Use strategy=direct.")
    first, *others = grouped(leads) if features.shares_leads and not recurrent else [[lead] for lead in leads]
    return [_untrained(group, training) for group in (first, *(group for group in others if group[0] <= longest))]


def _untrained(leads: list[int], training: Training) -> LeadGroup:
    rows, features = training.split, training.features
    inputs = training.series.at_one_lead_each(np.arange(0, rows, rows // SCALING_ROWS | 1), leads)
    target = anomalies(inputs, features)
    usable = ~np.isnan(target) & (inputs.window.origins >= 0)
    if not usable.any():
        raise InputError(
            f"Too few rows: none of the {rows} to train on has a reading {leads[-1]} steps before it. "
            "Give more rows, or a shorter lead."
        )
    columns = {name: column[usable] for name, column in features.columns(inputs.window).items()}
    return LeadGroup(leads, Scaling.fit(columns, target[usable], features), {})


def train_members(groups: list[LeadGroup], training: Training) -> tuple[list[list["Trained"]], Folds | None]:
    """The members of each group, and the folds that they left out if they were cross-validated."""
    plan, series, features = training.plan, training.series, training.features
    cheap = len(groups) == 1 and training.split * groups[0].inputs ** 2 <= CHEAP_WORK
    count = plan.members or (MEMBERS[cheap] if plan.several_members else 1)
    folds = Folds.over(training.stop, series.history.day, count) if plan.cross_validated else None
    tasks = []
    for index, group in enumerate(groups):
        examples, lead = group.examples(series, range(training.stop), features), group.leads[-1]
        depth = plan.horizon.leads[-1] if plan.recursive or series.quality.register else lead
        for member, seed in enumerate(np.random.SeedSequence([plan.seed, index]).generate_state(count).tolist()):
            rows = training.held_out(folds, member)
            tasks.append(Task(examples, *rows, features.delays, EPOCHS[cheap], lead, depth, seed, spare=member > 0))
    if training.watch:
        tasks[-count] = tasks[-count]._replace(watch=_in_curve_units(training.watch, groups, training))
    results = training.trainer.train(tasks)
    return [list(filter(None, results[start : start + count])) for start in range(0, len(tasks), count)], folds


def with_members(group: LeadGroup, members: list["Trained"], folds: Folds | None, rows: int, ridge: bool) -> LeadGroup:
    """A ridge is fitted without each of the `folds`, or else one is fitted to the first `rows` rows."""
    ensembles, task = {NETWORKS: Ensemble([member.network for member in members], folds)}, members[0].task
    if ridge:
        seen = [~member.task.held_out for member in members] if folds else [np.arange(len(task.held_out)) < rows]
        ensembles["ridge"] = Ensemble([fit_ridge(task.examples, each, task.depth) for each in seen], folds)
    return replace(group, ensembles=ensembles)


def curve_unit(groups: list[LeadGroup], training: Training) -> float:
    """The target's unit in the training curve and in `scaled_mse`."""
    standard, measured = training.features.scaling == "standard", training.series.history.measured
    return float(np.nanstd(measured[: training.split]) if standard else groups[0].scaling.spread[-1])


def _in_curve_units(
    watch: Callable[[Point], None], groups: list[LeadGroup], training: Training
) -> Callable[[Point], None]:
    rows = np.arange(0, training.split, training.split // 1000 | 1)
    units = training.features.baseline(training.series.at_one_lead_each(rows, groups[-1].leads).window)[1]
    factor = float(np.mean(np.square(units)) * (groups[-1].scaling.spread[-1] / curve_unit(groups, training)) ** 2)
    return lambda point: watch(
        point | {part: factor * point[part] for part in point.keys() & {"training", "validation"}}
    )
