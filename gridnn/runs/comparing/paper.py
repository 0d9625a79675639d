"""Which scores of which arms go where in the table for a paper."""

from gridnn.reports.latex import Block, Entry, as_latex
from gridnn.runs.comparing.arms import Arm
from gridnn.runs.comparing.problems import Problem

_RMSE = "test.rmse"
_USUAL = {"MAE": "test.mae", "nRMSE": "test.nrmse", "MASE": "test.mase", "CPU seconds": "cpu_seconds"}
_SIGNS = dict.fromkeys(("rmse", "nrmse", "mase", "mae", "max_error", "mare", "scaled_mse", "pinball"), 1)
_SIGNS |= {"skill": -1, "correlation": -1}


def table_for_a_paper(problems: list[Problem], own: dict[str, str]) -> str:
    """The methods are the rows. The columns are the problems, with a block of rows for each score.

    If there is one problem, the columns are the scores instead. `own` has those that an experiment or the user adds.
    """
    arms = [arm for problem in problems for arm in problem.methods]
    scores = {"RMSE": _RMSE} if any(arm.tested for arm in arms) else {"training RMSE": "train.rmse"}
    scores |= {"pinball loss": "test.pinball"}
    if len(problems) == 1 and not arms[0].runs[0].record.choices.get("experiment"):
        scores |= _USUAL
    scores |= {title: path for title, path in own.items() if path not in ("repeats.test.rmse.mean", *scores.values())}
    scores = {title: path for title, path in scores.items() if any(arm.value(path) is not None for arm in arms)}

    if len(problems) == 1:
        block = Block("", {title: _column(problems[0], path) for title, path in scores.items()})
        return as_latex(problems[0].name, [block])
    blocks = [
        Block(title, {problem.name: _column(problem, path) for problem in problems}) for title, path in scores.items()
    ]
    return as_latex("", blocks)


def _column(problem: Problem, path: str) -> list[Entry]:
    """The least error is the best, among the largest group of rivals and their baselines."""
    entries = [_entry(problem, arm, path) for arm in problem.methods]
    if path == _RMSE and problem.rivals:
        each = [arm.value("baselines") or {} for arm in problem.rivals[0].arms]
        names = dict.fromkeys(name for baselines in each for name in baselines)
        least = {name: min(baselines[name] for baselines in each if name in baselines) for name in names}
        entries += [Entry(problem.rivals[0].arms[0].spoken(name), rmse, baseline=True) for name, rmse in least.items()]
    sign = _sign(path)
    competing = [entry for entry in entries if entry.value is not None and not entry.note]
    if not sign or len(competing) < 2:
        return entries
    best = min(sign * entry.value for entry in competing)
    return [entry._replace(best=entry in competing and sign * entry.value == best) for entry in entries]


def _entry(problem: Problem, arm: Arm, path: str) -> Entry:
    of_a_mean = path.removeprefix("repeats.").removesuffix(".mean")
    deviation = arm.value(f"repeats.{of_a_mean}.deviation")
    note = problem.set_apart(arm) or ("some seeds failed" if arm.failure and arm.finished else "")
    return Entry(problem.method(arm), arm.value(path), deviation, note=note)


def _sign(path: str) -> int:
    """1 if less of this score is better, -1 if more is, and otherwise 0."""
    *_, name = (key for key in path.split(".") if key not in ("mean", "best", "worst"))
    return _SIGNS.get(name, 0)
