"""What can be said of a comparison's runs: which differ by more than chance, and which do not differ at all."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnn.errors import InputError
from gridnn.evaluation.ranks import LEVEL
from gridnn.evaluation.significance import diebold_mariano, holm, losses_by_origin, overlap
from gridnn.runs.record import LOSSES

UNEQUAL = 2.0  # the ratio of two arms' spending from which a comparison says so
MOST_NAMED = 8


@dataclass(eq=False)
class Arm:
    """A finished run that has test rows."""

    folder: Path
    name: str
    varied: dict[str, str]  # the options in which the runs differ
    metrics: dict[str, Any]

    @cached_property
    def predictions(self) -> pd.DataFrame:
        return _read(self.folder / "predictions.csv")

    @cached_property
    def losses(self) -> pd.DataFrame:
        if len(self.metrics["repeats"]["runs"]) > 1 and (self.folder / LOSSES).exists():
            return _read(self.folder / LOSSES).set_index("origin")
        return losses_by_origin(self.predictions, [float(name[1:]) for name in self.levels])

    @property
    def levels(self) -> list[str]:
        return list(self.metrics["test"].get("shares", ()))

    def within_the_scatter_of(self, other: "Arm") -> bool:
        """The test asks whether other rows would give another order. This asks whether other seeds would."""
        one, two = ([run["test"]["rmse"] for run in arm.metrics["repeats"]["runs"]] for arm in (self, other))
        variance = sum(np.var(scores, ddof=1) / len(scores) for scores in (one, two) if len(scores) > 1)
        return bool(abs(np.mean(one) - np.mean(two)) < 2 * variance**0.5)

    def common_origins(self, other: "Arm") -> pd.Index:
        """Those at which both forecast the same readings. There are none unless that is most of each test."""
        own, others = self.losses.align(other.losses, "inner", axis=0)
        same = own.index[np.isclose(own["actual"], others["actual"], 1e-9, 0) & (own["time"] == others["time"])]
        return same if 2 * len(same) > max(len(self.losses), len(other.losses)) else same[:0]


@dataclass
class Ranking:
    """The arms that were tested on the same rows, each beside the one with the least loss."""

    best: Arm
    p_values: dict[Arm, float]  # of the others, adjusted for the number of pairs
    untested: list[Arm]  # the others for which the test is too short

    @property
    def verdict(self) -> str:
        kinds: dict[str, list[str]] = {}
        for arm in self.untested:
            kinds.setdefault("Without a p-value, since the test is too short for this horizon", []).append(arm.name)
        for arm, p_value in self.p_values.items():
            kind = "Worse by more than chance" if p_value < LEVEL else "Not shown to be worse"
            if p_value < LEVEL and arm.within_the_scatter_of(self.best):
                kind = "Worse with these seeds, but within their scatter, and so inconclusive"
            kinds.setdefault(kind, []).append(arm.name)
        return " ".join([f"The best is {self.best.name}.", *(f"{kind}: {'; '.join(kinds[kind])}." for kind in kinds)])


def rankings(arms: list[Arm], loss: str) -> list[Ranking]:
    """`loss` is "squared" or "pinball"."""
    ranked = sorted((arm for arm in arms if loss in arm.losses), key=lambda arm: arm.losses[loss].mean())
    found = []
    while ranked:
        best = ranked.pop(0)
        alike = (arm for arm in ranked if loss == "squared" or arm.levels == best.levels)
        others = {arm: origins for arm in alike if len(origins := arm.common_origins(best))}
        ranked = [arm for arm in ranked if arm not in others]
        tested = {}
        for arm, origins in others.items():
            own = arm.losses.loc[origins]
            least = best.losses.loc[origins]
            if (p_value := diebold_mariano((own[loss] - least[loss]).to_numpy(), overlap(own))) is not None:
                tested[arm] = p_value
        if others:
            pairs = math.comb(len(others) + 1, 2)  # the best was chosen on these losses, so any pair could be here
            p_values = dict(zip(tested, holm(list(tested.values()), pairs), strict=True))
            found.append(Ranking(best, p_values, [arm for arm in others if arm not in tested]))
    return found


def fairness(arms: list[Arm]) -> list[str]:
    """A sentence if the arms spent very different amounts, and one if a limit stopped some of them too early."""
    measured = [arm for arm in arms if arm.metrics.get("cpu_seconds")]
    if len(measured) < 2:
        return []
    sentences = []
    seconds, passes = ([arm.metrics[name] for arm in measured] for name in ("cpu_seconds", "passes"))
    equal_passes = max(passes) <= UNEQUAL * min(passes) and all(arm.metrics["stop_reason"] == "budget" for arm in arms)
    if max(seconds) > UNEQUAL * min(seconds) and not equal_passes:
        sentences.append(
            f"The arms spent very different amounts, from {min(seconds):.2g} to {max(seconds):.2g} CPU seconds on a "
            "network. budget.seconds gives each the same."
        )
    if improving := [arm.name for arm in measured if arm.metrics["still_improving"] >= 0.5]:
        more = f"; and {len(improving) - MOST_NAMED} more" if len(improving) > MOST_NAMED else ""
        sentences.append(f"Still improving when their limit stopped them: {'; '.join(improving[:MOST_NAMED])}{more}.")
    return sentences


def identical(arms: list[Arm]) -> list[str]:
    """A sentence for each set of arms that gave the same forecasts."""
    sets: dict[int, list[Arm]] = {}
    for arm in arms:
        sets.setdefault(int(pd.util.hash_pandas_object(arm.predictions).sum()), []).append(arm)
    return [
        f"These gave identical forecasts: {'; '.join(arm.name for arm in same)}. {_reason(same)}"
        for same in sets.values()
        if len(same) > 1
    ]


def _reason(arms: list[Arm]) -> str:
    values = {key: {arm.varied[key] for arm in arms} for key in arms[0].varied if key != "run"}
    keys = [key for key, taken in values.items() if len(taken) > 1]
    reasons = []
    if values.get("model") == {"mlp", "rmlp"}:
        reasons.append("In series-parallel mode an RMLP is an MLP on the same inputs; try model.mode=parallel.")
        keys.remove("model")
    if "seed" in keys:
        reasons.append("This method's result does not depend on the seed.")
        keys.remove("seed")
    if keys:
        reasons.append(f"With these settings, {' and '.join(keys)} made no difference to the test.")
    return " ".join(reasons) or "They have the same settings."


def _read(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path)
        return table.assign(**{name: pd.to_datetime(table[name], utc=True) for name in ("origin", "time")})
    except (KeyError, OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read. Remove that folder, and run the job again.") from error
