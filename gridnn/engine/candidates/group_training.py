"""Which leads share their networks, and what those networks are to learn."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridnn.engine.candidates.lead_group import LeadGroup, anomalies, examples_of
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.networks.ensemble import Effort, Ensemble, RidgeEnsemble, Task
from gridnn.engine.networks.ridge import ridge_network
from gridnn.errors import InputError
from gridnn.features.feature_set import Scaling
from gridnn.training.session import Point, Watch

if TYPE_CHECKING:
    from gridnn.engine.networks.trainer import TrainedEnsemble

GROUP_RATIO = 4  # of a group's longest lead to its shortest, at most
SCALING_ROWS = 20_000
CHEAP_WORK = 3e7  # rows x inputs squared, since a filter's step costs the square of the network's size
SHORT_SERIES = Effort(members=8, epochs=4)
LONG_SERIES = Effort(members=4, epochs=2)


def grouped(leads: list[int]) -> list[list[int]]:
    """Share out the leads among groups, from the longest lead down.

    >>> grouped([1, 2, 3, 6, 12, 24])
    [[1], [2, 3, 6], [12, 24]]
    """
    groups: list[list[int]] = []
    for lead in reversed(leads):
        if not groups or lead * GROUP_RATIO <= groups[-1][0]:
            groups.append([])
        groups[-1].append(lead)
    return [group[::-1] for group in reversed(groups)]


def untrained_groups(training: TrainingSet, longest: float) -> list[LeadGroup]:
    """Apart from the first group, those that begin beyond the lead `longest` are left out."""
    leads = training.leads
    features = training.features
    recurrent = training.trainer.has_memory(_untrained(leads[:1], training).inputs, features.delays)
    if training.method.recursive and recurrent:
        raise InputError("strategy=recursive needs a model without a memory. Use strategy=direct.")
    first, *others = grouped(leads) if features.shares_leads and not recurrent else [[lead] for lead in leads]
    near = [group for group in others if group[0] <= longest]
    return [_untrained(group, training) for group in (first, *near)]


def _untrained(leads: list[int], training: TrainingSet) -> LeadGroup:
    features = training.features
    view = training.series.at_one_lead_each(_spread_rows(training.split, SCALING_ROWS), leads)
    target = anomalies(view, features)
    usable = ~np.isnan(target) & (view.window.origins >= 0)
    if not usable.any():
        raise InputError(
            f"Too few rows: none of the {training.split} to train on has a reading {leads[-1]} steps before it. "
            "Give more rows, or a shorter lead."
        )
    columns = {name: column[usable] for name, column in features.columns(view.window).items()}
    return LeadGroup(leads, Scaling.fit(columns, target[usable], features), Ensemble([]))


def _spread_rows(stop: int, count: int) -> np.ndarray:
    """Pick about `count` rows, or all. An odd distance between them reaches more times of the day."""
    return np.arange(0, stop, stop // count | 1)


def tasks_of(groups: list[LeadGroup], training: TrainingSet) -> list[Task]:
    """Give each group its examples. The curve that is watched is that of the longest leads."""
    cheap = len(groups) == 1 and training.split * groups[0].inputs ** 2 <= CHEAP_WORK
    tasks = [
        Task(
            examples=examples_of([group], training.series, range(training.stop), training.features)[0],
            effort=SHORT_SERIES if cheap else LONG_SERIES,
            stream=(index,),
            lead=group.leads[-1],
            depth=max(group.leads[-1], training.depth),
            delays=training.features.delays,
        )
        for index, group in enumerate(groups)
    ]
    if training.watch:
        tasks[-1] = tasks[-1]._replace(watch=_in_curve_units(training.watch, groups, training))
    return tasks


def ridges_beside(trained: "TrainedEnsemble", rows: int) -> RidgeEnsemble:
    """Fit a ridge without each fold of the networks. If they have none, fit one to the first `rows` rows."""
    task = trained.members[0].task
    if trained.folds:
        seen = [~member.held_out for member in trained.members]
    else:
        seen = [np.arange(len(task.examples[1])) < rows]
    return RidgeEnsemble([ridge_network(task.examples, marked, task.depth) for marked in seen], trained.folds)


def with_networks(group: LeadGroup, trained: "TrainedEnsemble", rows: int, combined: bool) -> LeadGroup:
    return replace(group, networks=trained.out_of_fold, ridge=ridges_beside(trained, rows) if combined else None)


def curve_unit(groups: list[LeadGroup], training: TrainingSet) -> float:
    """The target's unit in the training curve and in `scaled_mse`."""
    if training.features.scaling == "standard":
        return float(np.nanstd(training.series.history.measured[: training.split]))
    return float(groups[0].scaling.spread[-1])


def _in_curve_units(watch: Watch, groups: list[LeadGroup], training: TrainingSet) -> Watch:
    view = training.series.at_one_lead_each(_spread_rows(training.split, 1000), groups[-1].leads)
    units = training.features.baseline(view.window)[1]
    factor = float(np.mean(np.square(units)) * (groups[-1].scaling.spread[-1] / curve_unit(groups, training)) ** 2)

    def watch_in_units(point: Point) -> None:
        errors = point.keys() & {"training", "validation"}
        watch(point | {part: factor * point[part] for part in errors})

    return watch_in_units
