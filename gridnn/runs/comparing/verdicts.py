"""What can be said of a comparison's arms: which differ by more than chance, and what qualifies that."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from gridnn.evaluation.significance import LEVEL, against_the_best, overlap
from gridnn.reports.tables import figure
from gridnn.runs.comparing.arms import Arm
from gridnn.runs.comparing.problems import Problem, Rivals

UNEQUAL = 2.0  # the ratio of two arms' spending from which a comparison says so
MOST_NAMED = 6
BACKENDS = ("numba", "mixed", "torch")  # the fastest first


@dataclass
class Standing:
    """The test of each of some rivals against the best of them. Arms with identical losses count once."""

    best: Arm
    p_values: dict[Arm, float | None]  # of the others, adjusted for all pairs; None if the test is too short
    twins: dict[Arm, list[Arm]]  # for each arm that was counted, itself and those that are identical to it

    @classmethod
    def of(cls, rivals: Rivals, loss: str) -> "Standing":
        twins = {same[0]: same for same in rivals.twins(loss)}
        best, *others = sorted(twins, key=lambda arm: rivals.score(arm, loss))
        by_row = np.array([rivals.losses(arm, loss) for arm in (best, *others)])
        by_seed = [_loss_of_each_repeat(arm, loss) for arm in (best, *others)]
        p_values = against_the_best(by_row, by_seed, overlap(best.losses.loc[rivals.rows]))
        return cls(best, dict(zip_longest(others, p_values or ())), twins)

    def sentences(self, problem: Problem) -> list[str]:
        kinds: dict[str, list[str]] = {}
        for arm, value in self.p_values.items():
            kinds.setdefault(_finding(value), []).append(problem.method(arm))
        findings = [f"{kind}: {some_of(names)}." for kind, names in kinds.items()]
        return [f"The best is {problem.method(self.best)}.", *findings] if findings else []


def _loss_of_each_repeat(arm: Arm, loss: str) -> np.ndarray:
    tests = [repeat.scores["test"] for repeat in arm.repeats]
    return np.array([test["rmse"] ** 2 if loss == "squared" else test["pinball"] for test in tests])


def _finding(p_value: float | None) -> str:
    if p_value is None:
        return "Without a p-value, since the test is too short for this horizon"
    return "Worse by more than chance" if p_value < LEVEL else "Not shown to be worse"


def standings(rivals: Rivals, loss: str) -> list[Standing]:
    """`loss` is "squared" or "pinball". Pinball losses are compared only among arms with the same quantiles."""
    if loss == "squared":
        return [Standing.of(rivals, loss)]
    groups: dict[tuple[str, ...], list[Arm]] = {}
    for arm in rivals.arms:
        if quantiles := arm.value("test.shares"):
            groups.setdefault(tuple(quantiles), []).append(arm)
    return [Standing.of(Rivals(arms), loss) for arms in groups.values()]


def against_the_baselines(rivals: Rivals) -> Iterator[str]:
    scored = [arm for arm in rivals.arms if arm.value("best_baseline")]
    if not scored:
        return
    baseline = min((arm.value("best_baseline") for arm in scored), key=lambda own: own["rmse"])
    named = f"the best baseline, {scored[0].spoken(baseline['name'])}, whose RMSE is {figure(baseline['rmse'])}"
    losing = sum(arm.value("test.rmse") > baseline["rmse"] for arm in scored)
    if 0 < losing < len(scored):
        yield f"{losing} of the {len(scored)} arms {'loses' if losing == 1 else 'lose'} to {named}."
    else:
        yield f"{'The arm' if len(scored) == 1 else 'Every arm'} {'loses to' if losing else 'beats'} {named}."


def on_the_whole_against_the_baselines(problems: list[Problem]) -> Iterator[str]:
    """Sum up the baselines' standing, for a sweep with too many problems to give each a verdict."""
    scored = [problem for problem in problems if any(arm.value("best_baseline.skill") for arm in problem.methods)]
    lost = [
        problem.name
        for problem in scored
        if all((arm.value("best_baseline.skill") or 0) <= 0 for arm in problem.methods)
    ]
    if lost:
        yield f"On {len(lost)} of the {len(scored)} problems, every arm loses to a baseline: {some_of(lost)}."
    elif scored:
        yield "On every problem, some arm beats all the baselines."


def reservations(problems: list[Problem]) -> Iterator[str]:
    """What makes the comparison less than fair, or its verdicts less than sure."""
    methods = {arm: problem.method(arm) for problem in problems for arm in problem.methods if arm.finished}
    groups = [rivals.arms for problem in problems for rivals in problem.rivals if len(rivals.arms) > 1]

    apart: dict[str, list[str]] = {}
    for problem in problems:
        for arm in filter(problem.set_apart, problem.methods):
            apart.setdefault(problem.set_apart(arm), []).append(methods[arm])
    for reason, names in apart.items():
        yield f"Not set against the others, since {reason}: {some_of(names)}."

    tested = [problem for problem in problems if problem.rivals]
    if len({problem.dataset for problem in tested}) > 1:
        each = [set(map(problem.method, problem.methods)) for problem in tested]
        if partial := set.union(*each) - set.intersection(*each):
            yield f"Left out of the ranks, since they were not run on every dataset: {some_of(sorted(partial))}."

    if slower := [methods[arm] for arms in groups for arm in _on_a_slower_backend(arms)]:
        yield (
            "These ran on a slower backend than their rivals, by torch in place of a compiled kernel, so their times "
            f"and what they reach in budget.seconds are not comparable: {some_of(slower)}. Try backend=torch."
        )
    if unequal := [seconds for arms in groups if (seconds := _unequal_seconds(arms))]:
        yield (
            f"The arms spent very different amounts, from {min(map(min, unequal)):.2g} to {max(map(max, unequal)):.2g} "
            "CPU seconds on a network. budget.seconds gives each the same."
        )
    if improving := [methods[arm] for arms in groups for arm in arms if (arm.value("still_improving") or 0) >= 0.5]:
        yield f"Still improving when their limit stopped them: {some_of(improving)}."
    releases = {tuple(run.record.versions.values()) for arm in methods for run in arm.finished}
    if len(releases) > 1:
        yield "These runs were made by different versions of gridnn or of its libraries, which each run.json names."
    fewest = min((len(arm.repeats) for arms in groups for arm in arms), default=0)
    if fewest == 1:
        yield "With one seed, a verdict holds for that seed alone. repeats=5 also tests whether others would agree."
    elif fewest in (2, 3):
        yield f"With {fewest} seeds, only a gap far beyond their scatter can show. repeats=5 shows smaller ones."


def _on_a_slower_backend(arms: list[Arm]) -> list[Arm]:
    slowness = {arm: BACKENDS.index(arm.value("backend")) for arm in arms}
    return [arm for arm in arms if slowness[arm] > min(slowness.values())]


def _unequal_seconds(arms: list[Arm]) -> list[float]:
    """The arms' CPU seconds if they are far apart, unless the user gave all the same budget of passes."""
    measured = [arm for arm in arms if arm.value("cpu_seconds")]
    seconds = [arm.value("cpu_seconds") for arm in measured]
    passes = [arm.value("passes") for arm in measured]
    if len(measured) < 2 or max(seconds) <= UNEQUAL * min(seconds):
        return []
    budgeted = all(arm.value("stop_reason") == "budget" for arm in measured)
    return [] if budgeted and max(passes) <= UNEQUAL * min(passes) else seconds


def identical(problems: list[Problem]) -> Iterator[str]:
    """A sentence for each reason why arms gave the same forecasts."""
    sets: dict[str, list[str]] = {}
    for problem in problems:
        for same in (same for rivals in problem.rivals for same in rivals.twins("squared") if len(same) > 1):
            sets.setdefault(_why_identical(same), []).append(" = ".join(map(problem.method, same)))
    for reason, names in sets.items():
        yield f"These gave identical forecasts, and count once: {some_of(names, 2)}. {reason}"


def _why_identical(arms: list[Arm]) -> str:
    values = {key: {arm.options[key] for arm in arms} for key in arms[0].options if key != "run"}
    keys = [key for key, taken in values.items() if len(taken) > 1]
    reasons = []
    if values.get("model") == {"mlp", "rmlp"}:
        reasons.append("In series-parallel mode an RMLP is an MLP on the same inputs; try model.mode=parallel.")
        keys.remove("model")
    if keys:
        reasons.append(f"With these settings, {' and '.join(keys)} made no difference to the test.")
    return " ".join(reasons) or "They have the same settings."


def some_of(names: list[str], most: int = MOST_NAMED) -> str:
    distinct = list(dict.fromkeys(names))
    more = [f"and {len(distinct) - most} more"] if len(distinct) > most else []
    return "; ".join([*distinct[:most], *more])
