"""A fleet's page: a row for each series, the worst first."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from gridnn.reports.pages import Panel, write_page
from gridnn.reports.tables import figure, percent

PAGE = "fleet.html"
BACKTEST_PAGE = "backtest.html"


class Standing(NamedTuple):
    series: str
    status: dict[str, Any]  # as in a model's status.json; empty if there is none
    failure: str = ""  # why the latest job could not serve it

    @property
    def troubles(self) -> list[str]:
        return [*filter(None, [self.failure]), *self.status.get("problems", {}).values()]

    @property
    def health(self) -> str:
        if self.failure:
            return "failed"
        if self.troubles:
            return "degraded"
        return "healthy" if self.status.get("healthy") else "unjudged"

    @property
    def rank(self) -> tuple[bool, bool, float]:
        skill = self.status.get("skill")
        return not self.failure, not self.troubles, math.inf if skill is None else skill


def tests_panel(tests: dict[str, dict[str, Any]]) -> Panel:
    """Show the part "test" of each series' metrics, with the least skill first."""
    rows = [
        {
            "series": series,
            "forecasts": str(test["rows"]),
            "RMSE": figure(test["rmse"]),
            "bias": figure(test["bias"]),
            "skill against persistence": percent(test["skill"]),
            "pinball loss": figure(test.get("pinball")),
            "coverage": percent(test["coverage"]),
        }
        for series, test in sorted(tests.items(), key=lambda item: item[1]["skill"] or 0)
    ]
    note = "On the rows that were held out. A total is summed once a day, as by a daily job."
    return Panel("The backtest", rows, note)


def write_fleet_page(path: Path, standings: list[Standing], first: Panel | None = None) -> None:
    rows = [
        {
            "series": standing.series,
            "health": standing.health,
            "skill against the best baseline": percent(standing.status.get("skill")),
            "coverage": percent(standing.status.get("coverage")),
            "last reading": standing.status.get("last_reading", "-").replace("T", " "),
            "cause": " ".join(standing.troubles),
        }
        for standing in sorted(standings, key=lambda standing: standing.rank)
    ]
    counts = {state: str(sum(row["health"] == state for row in rows)) for state in ("healthy", "degraded", "failed")}
    note = (
        "Over the last week of updates. Health is judged from the third day. "
        "Skill is how much lower the RMSE is than the best baseline's: the last reading, the day before or a vendor's."
    )
    panels = [*filter(None, [first]), Panel("The worst first", rows, note)]
    write_page(path, path.parent.name, [f"A fleet of {len(rows):,} series"], panels, counts)
