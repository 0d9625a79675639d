"""The runs in a folder become a comparison: its files, and a short account for the console."""

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gridnn.errors import InputError
from gridnn.evaluation.significance import LEVEL
from gridnn.files import write_atomically
from gridnn.reports.pages import Panel, as_page
from gridnn.reports.plots import as_picture, rendered
from gridnn.reports.tables import as_csv_with_text
from gridnn.runs.comparing import figures, table
from gridnn.runs.comparing.arms import Arm, arms_of
from gridnn.runs.comparing.curves import curves_table
from gridnn.runs.comparing.files import PAGE, files_of_a_comparison
from gridnn.runs.comparing.findings import MOST_VERDICTS, P_VALUES, TIMES, Findings
from gridnn.runs.comparing.paper import table_for_a_paper
from gridnn.runs.comparing.runs import runs_in
from gridnn.runs.ownership import as_file_name

OPTIONS_SHARE = 0.65  # of the console's width; options that need more are joined into one column
MEANS = "Every score is a mean over the repeats, and is of the test rows unless its column says otherwise."
TEST = (
    "A p-value compares an arm with the best on the same test rows. It allows for the choice of rows, for the scatter "
    f"of the repeats, and for the number of pairs. Below {LEVEL}, the difference is more than chance."
)


def compare(folder: Path, columns: dict[str, str] | None = None, vector_format: str | None = None) -> str:
    """Write the comparison of the runs in `folder` there, and return what the console should show.

    Args:
        columns: Further columns, each as a path into the metrics.
        vector_format: "pdf" or "svg", to have each figure in that format too.
    """
    arms = arms_of(runs_in(folder), folder)
    if unknown := table.unknown_columns(columns or {}, arms):
        raise InputError(" ".join(unknown.values()))
    stored = {title: path for arm in arms for run in arm.runs for title, path in run.record.columns.items()}
    findings = Findings(arms, stored | (columns or {}))
    contents = dict(_files(findings, folder, vector_format))
    own = files_of_a_comparison(folder)
    own.claim(contents)
    for name, content in contents.items():
        write_atomically(folder / name, content, durable=False)
    own.keep_only(contents)
    return _as_text(findings, folder, shutil.get_terminal_size((100, 24)).columns)


def _as_text(findings: Findings, folder: Path, width: int) -> str:
    """Give the table and the verdicts for the console. Of many arms, it shows the best on each problem."""
    arms = findings.arms
    if len(arms) > table.MOST_PRINTED:
        arms = _leaders(findings)
    rows = [findings.rows[arm] for arm in arms]
    options = list(arms[0].options)
    if table.width_of(rows, options) > OPTIONS_SHARE * width:
        names = [_briefly(arm, folder, int(OPTIONS_SHARE * width)) for arm in arms]
        rows = [row | {"run": name} for row, name in zip(rows, names, strict=True)]
        options = ["run"]
    lines = [table.for_the_console(rows, options, list(findings.own_columns), width)]
    if len(arms) < len(findings.arms):
        lines.append(f"These are the best {len(arms)} of {len(findings.arms)} arms. comparison.csv has them all.")
    lines.append("")
    for note in findings.notes():
        first, *others = note.splitlines()
        indent = "  " if first.endswith(":") else ""
        lines += [_wrapped(first, width), *(_wrapped(indent + line, width) for line in others)]
    failed = [arm for arm in findings.arms if arm.failure]
    lines += [f"Failed: {arm.name}: {arm.failure}" for arm in failed[: table.MOST_PRINTED]]
    return "\n".join([*lines, f"See {folder / PAGE}"])


def _briefly(arm: Arm, folder: Path, most: int) -> str:
    """Name an arm in so many characters, by its options or else by its folder."""
    if len(arm.name) <= most:
        return arm.name
    name = min(arm.name, str(arm.runs[0].folder.relative_to(folder)), key=len)
    return name if len(name) <= most else f"...{name[3 - most :]}"


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, subsequent_indent="    ", break_on_hyphens=False)


def _leaders(findings: Findings) -> list[Arm]:
    each = max(table.MOST_PRINTED // len(findings.problems), 1)
    leaders = []
    for problem in findings.problems:
        rivals = problem.rivals[0] if problem.rivals else None
        ranked = sorted(rivals.arms, key=rivals.score) if rivals else sorted(problem.methods, key=_validation_error)
        leaders += ranked[:each]
    return leaders[: table.MOST_PRINTED]


def _files(findings: Findings, folder: Path, vector_format: str | None) -> Iterator[tuple[str, str | bytes]]:
    """The name and the content of each file."""
    yield "comparison.csv", as_csv_with_text(_whole_table(findings))
    yield "comparison.tex", table_for_a_paper(findings.problems, findings.own_columns)
    yield "curves.csv", as_csv_with_text(curves_table(findings.problems))
    breakdowns = {by: table.breakdown(findings.problems, by) for by in ("lead", "fold")}
    for by, scores in breakdowns.items():
        if len(scores):
            yield f"by_{by}.csv", as_csv_with_text(scores)

    drawings = []
    for ranking in findings.rankings:
        drawings.append(figures.of_the_ranks(ranking))
        yield f"{as_file_name(drawings[-1].stem)}.csv", as_csv_with_text(ranking.table)
    drawings += figures.of_the_numbers(findings.problems)
    drawings += figures.of_the_leads(breakdowns["lead"])
    drawings += figures.of_the_times(findings.problems, findings.times)
    drawings += figures.of_the_curves(findings.problems)
    panels = []
    for drawing, stem in zip(drawings, _distinct_stems(drawings), strict=True):
        picture = as_picture(drawing.figure, "png")
        panels.append(Panel(drawing.title, picture, drawing.note))
        yield f"{stem}.png", picture.content
        if vector_format:
            yield f"{stem}.{vector_format}", rendered(drawing.figure, vector_format)
    yield PAGE, _page(findings, folder, panels)


def _whole_table(findings: Findings) -> pd.DataFrame:
    whole = pd.DataFrame(findings.rows.values(), dtype=object)
    optional = ("deviation", "pinball", "pinball p_value", table.NETWORKS_ALONE)
    whole = whole.drop(columns=[title for title in optional if whole[title].isna().all()])
    return whole.assign(failure=[arm.failure for arm in findings.arms])


def _page(findings: Findings, folder: Path, drawn: list[Panel]) -> str:
    """A page is too narrow for all the columns, so they are shared among several tables."""
    rows = list(findings.rows.values())
    options = list(findings.arms[0].options)
    groups = [
        ("Results", [*table.SCORES, table.NETWORKS_ALONE, *P_VALUES], f"{MEANS} {TEST}"),
        ("The columns that were asked for", list(findings.own_columns), ""),
        ("Beside the baselines", ["RMSE", *table.BASELINES], "On the same test rows."),
        ("Cost", [*TIMES, *table.COSTS], "The CPU seconds and the passes are of one network."),
        ("Training", list(table.TRAINING), "The best epoch and the reason to stop are of one network."),
    ]
    panels = [Panel(title, table.shown(rows, options + titles), note) for title, titles, note in groups if titles]
    if failures := [{"job": arm.name, "cause": arm.failure} for arm in findings.arms if arm.failure]:
        panels.append(Panel("Failures", failures))
    runs = [run for arm in findings.arms for run in arm.runs]
    experiments = {run.record.choices.get("experiment") for run in runs}
    title = (len(experiments) == 1 and experiments.pop()) or folder.resolve().name
    count = f"{len(runs)} runs, of which {sum(not run.finished for run in runs)} failed."
    if len(findings.problems) > MOST_VERDICTS:
        paragraphs = [{"verdict": text} for problem in findings.problems for text in findings.verdict_on(problem)]
        panels.insert(0, Panel("On each problem", paragraphs))
    return as_page(title, [count, *findings.notes()], [*panels, *drawn])


def _validation_error(arm: Arm) -> float:
    return arm.value("validation.rmse") or arm.value("train.rmse") or float("inf")


def _distinct_stems(drawings: list[figures.Drawing]) -> Iterator[str]:
    taken = set()
    for number, drawing in enumerate(drawings):
        stem = as_file_name(drawing.stem)
        yield f"{stem}_{number}" if stem.lower() in taken else stem
        taken.add(stem.lower())
