"""What is found when the arms of a comparison are set side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from gridnn.runs.comparing import table, verdicts
from gridnn.runs.comparing.arms import Arm
from gridnn.runs.comparing.curves import seconds_to_target
from gridnn.runs.comparing.problems import Problem, problems_of
from gridnn.runs.comparing.ranking import Ranking, rankings
from gridnn.runs.comparing.verdicts import Standing

P_VALUES = {"p_value": "squared", "pinball p_value": "pinball"}
TIMES = ["seconds_to_target", "reached_target"]
MOST_VERDICTS = 4  # problems whose own verdicts are printed


@dataclass
class Findings:
    """The tests, the times, the ranks and the verdicts of some arms. Each is worked out when it is first used."""

    arms: list[Arm]
    asked_columns: dict[str, str]  # by an experiment or by the user

    @cached_property
    def problems(self) -> list[Problem]:
        return problems_of(self.arms)

    @cached_property
    def unknown_columns(self) -> dict[str, str]:
        return table.unknown_columns(self.asked_columns, self.arms)

    @property
    def own_columns(self) -> dict[str, str]:
        return {title: path for title, path in self.asked_columns.items() if title not in self.unknown_columns}

    @cached_property
    def standings(self) -> dict[tuple[Problem, int, str], list[Standing]]:
        """The tests of significance, for each problem, each of its groups of rivals, and each loss."""
        return {
            (problem, index, loss): verdicts.standings(rivals, loss)
            for problem in self.problems
            for index, rivals in enumerate(problem.rivals)
            for loss in P_VALUES.values()
        }

    @cached_property
    def times(self) -> dict[Arm, pd.Series]:
        groups = [rivals for problem in self.problems for rivals in problem.rivals]
        return {arm: times for rivals in groups for arm, times in seconds_to_target(rivals).items()}

    @cached_property
    def rankings(self) -> list[Ranking]:
        return list(rankings(self.problems))

    @cached_property
    def rows(self) -> dict[Arm, table.Row]:
        findings: dict[Arm, table.Row] = {arm: dict.fromkeys([*P_VALUES, *TIMES]) for arm in self.arms}
        titles = {loss: title for title, loss in P_VALUES.items()}
        for (_, _, loss), standings in self.standings.items():
            for standing in standings:
                for arm, p_value in standing.p_values.items():
                    for twin in standing.twins[arm]:
                        findings[twin][titles[loss]] = p_value
        for arm, times in self.times.items():
            share = times.notna().mean()
            findings[arm]["seconds_to_target"] = times.mean() / share if share else None  # as if it were restarted
            findings[arm]["reached_target"] = share
        return {arm: table.row_of(arm, self.own_columns, findings[arm]) for arm in self.arms}

    def verdict_on(self, problem: Problem) -> Iterator[str]:
        """A paragraph for each of its groups of rivals, with a sentence on each line."""
        for index, rivals in enumerate(problem.rivals):
            sentences = []
            for standing in self.standings[problem, index, "squared"]:
                sentences += standing.sentences(problem)
            for standing in self.standings[problem, index, "pinball"]:
                if found := standing.sentences(problem):
                    sentences += ["By the pinball loss:", *found]
            sentences += verdicts.against_the_baselines(rivals)
            place = [problem.name] if len(self.problems) > 1 else []
            if index:
                place.append(problem.set_apart(rivals.arms[0]))
            if sentences:
                yield "\n".join([f"On {', '.join(place)}:", *sentences] if place else sentences)

    def notes(self) -> list[str]:
        if len(self.problems) <= MOST_VERDICTS:
            notes = [paragraph for problem in self.problems for paragraph in self.verdict_on(problem)]
        else:
            notes = list(verdicts.on_the_whole_against_the_baselines(self.problems))
        notes += [f"{ranking.title}: {ranking.ranks.verdict}" for ranking in self.rankings]
        notes += [*verdicts.identical(self.problems), *verdicts.reservations(self.problems)]
        return notes + list(self.unknown_columns.values())
