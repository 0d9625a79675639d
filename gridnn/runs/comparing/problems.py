"""Which arms may be set against each other.

A sweep's options are of two kinds. Some say what the problem is, such as the dataset or the lead. The others say by
which method it is solved. The test rows tell the kinds apart, since any option may move them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from gridnn.runs.comparing.arms import Arm, Options, name_of

T = TypeVar("T")

SHARED_ROWS = 0.9  # of each of two tests, for them to count as the same; other inputs lose other rows at a gap
_OF_THE_DATASET = (
    *("dataset", "dataset.name", "dataset.path", "dataset.query", "dataset._target_"),
    *("dataset.target", "dataset.series"),
)
_OF_THE_METHOD = ("run", "model", "optimizer", "features", "budget")


@dataclass
class Rivals:
    """Arms that were tested on the same rows, and that either all or none saw the readings as they went."""

    arms: list[Arm]

    @property
    def free_run(self) -> bool:
        return bool(self.arms[0].value("free_run"))

    @cached_property
    def rows(self) -> pd.Index:
        """The origins or rows that all of them forecast."""
        rows = self.arms[0].losses.index
        for arm in self.arms[1:]:
            rows = rows.intersection(arm.losses.index)
        return rows

    def losses(self, arm: Arm, loss: str) -> np.ndarray:
        return arm.losses.loc[self.rows, loss].to_numpy()

    def score(self, arm: Arm, loss: str = "squared") -> float:
        """The arm's mean RMSE or pinball loss over its repeats, scaled to the rows that all share."""
        on_its_own_rows = arm.losses[loss].to_numpy().mean()
        ratio = self.losses(arm, loss).mean() / on_its_own_rows if on_its_own_rows else 1.0
        return arm.value("test.rmse") * ratio**0.5 if loss == "squared" else arm.value("test.pinball") * ratio

    def twins(self, loss: str) -> list[list[Arm]]:
        """The arms in sets whose losses are identical."""
        sets: dict[bytes, list[Arm]] = {}
        for arm in self.arms:
            sets.setdefault(self.losses(arm, loss).tobytes(), []).append(arm)
        return list(sets.values())


@dataclass(eq=False)
class Problem:
    """A dataset with its rows and leads, and the arms that were run on it."""

    options: Options  # those that tell it from the other problems
    methods: dict[Arm, Options]  # for each arm, the options that tell it from the other arms

    @property
    def dataset(self) -> str:
        return next(iter(self.methods)).runs[0].dataset

    @property
    def name(self) -> str:
        if any(self.options.get(key) for key in _OF_THE_DATASET):
            return name_of(self.options)
        return name_of({"dataset": self.dataset} | self.options)

    def method(self, arm: Arm) -> str:
        return name_of(self.methods[arm]) or arm.description

    @cached_property
    def rivals(self) -> list[Rivals]:
        """Usually there is one group. The largest comes first."""
        groups = grouped([arm for arm in self.methods if arm.tested], _are_rivals)
        return [Rivals(arms) for arms in sorted(groups, key=len, reverse=True)]

    def set_apart(self, arm: Arm) -> str:
        """Why an arm is no rival of the largest group, if it is none."""
        if not arm.tested or arm in self.rivals[0].arms:
            return ""
        if bool(arm.value("free_run")) == self.rivals[0].free_run:
            return "tested on other rows"
        return "tested as a free run" if arm.value("free_run") else "not tested as a free run"


def problems_of(arms: list[Arm]) -> list[Problem]:
    tests = grouped([arm for arm in arms if arm.tested], _share_their_rows)

    def sets_the_problem(key: str) -> bool:
        if key in _OF_THE_DATASET:
            return True
        if key.partition(".")[0] in _OF_THE_METHOD or len(tests) < 2:
            return False
        return all(len({arm.options[key] for arm in test}) == 1 for test in tests)

    keys = list(filter(sets_the_problem, arms[0].options))
    problems: dict[tuple[str, ...], Problem] = {}
    for arm in arms:
        own = {key: arm.options[key] for key in keys}
        problem = problems.setdefault(tuple(own.values()), Problem(own, {}))
        problem.methods[arm] = {key: value for key, value in arm.options.items() if key not in keys}
    return list(problems.values())


def grouped(items: list[T], alike: Callable[[T, T], bool]) -> list[list[T]]:
    """Put each item into the first group whose first member it is like."""
    groups: list[list[T]] = []
    for item in items:
        group = next((group for group in groups if alike(group[0], item)), None)
        if group is None:
            groups.append([item])
        else:
            group.append(item)
    return groups


def _are_rivals(one: Arm, other: Arm) -> bool:
    return bool(one.value("free_run")) == bool(other.value("free_run")) and _share_their_rows(one, other)


def _share_their_rows(one: Arm, other: Arm) -> bool:
    fewer, more = sorted([len(one.losses), len(other.losses)])
    if fewer < SHARED_ROWS * more or one.losses.index.name != other.losses.index.name:
        return False
    first, second = one.losses.align(other.losses, "inner", axis=0)
    same = np.isclose(first["actual"], second["actual"], rtol=1e-9, atol=0)
    if "time" in first:
        same &= (first["time"] == second["time"]).to_numpy()
    return bool(same.all()) and len(same) >= SHARED_ROWS * more
