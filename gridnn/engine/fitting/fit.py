"""A fit from end to end: lay out, train, rehearse, and stand at the last reading."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from gridnn.engine.band import banded
from gridnn.engine.ensemble import Ensemble, Folds
from gridnn.engine.fitting.groups import is_cheap, is_default_method
from gridnn.engine.fitting.layout import lay_out
from gridnn.engine.fitting.members import Task, Trained, Trainer
from gridnn.engine.fitting.networks import ridge_of
from gridnn.engine.fitting.plan import Plan, folds_for
from gridnn.engine.fitting.rehearsal import rehearse
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.lead_group import LeadGroup, taking_turns
from gridnn.engine.predictor import Predictor
from gridnn.engine.source import Rows, Source
from gridnn.engine.strategies import TwoStage
from gridnn.errors import InputError
from gridnn.features.history import History, Window
from gridnn.training.backends import choose_backend
from gridnn.training.loop import Outcome
from gridnn.training.objective import Samples
from gridnn.training.session import Point, Session

MEMBERS, EPOCHS = {True: 8, False: 4}, {True: 4, False: 2}  # unless given, by whether the fit is cheap
VALIDATION = 0.15  # of the rows, if members do not check each other
ENOUGH_ERRORS = 30  # out of sample at each lead, or else the quantiles come from the training rows
MOST_JUDGED = 300_000  # forecasts behind the training and validation errors


@dataclass
class FitReport:
    """
    Args:
        outcomes: Of each network's training.
        curve: That of the first network of the longest leads, in the unit of `scaled_mse`; empty unless watched.
        tuned: The options that a swarm chose.
        judged: The forecasts of the "train" and "validation" rows, from before any refit.
        scale: The target's unit in `scaled_mse`.
        seconds: What it all took.
    """

    outcomes: list[Outcome]
    curve: list[Point]
    tuned: dict[str, float]
    judged: dict[str, Forecasts]
    scale: float
    seconds: float


def fit(plan: Plan, source: Source, rows: Rows, session: Session, judge: bool = False) -> tuple[Predictor, FitReport]:
    """`rows` begin at row 0. Forecasts of them are reported only if asked to `judge`."""
    import_module("torch._dynamo")  # as the first optimizer would, at a cost that is no part of this fit's time
    started, stop = time.perf_counter(), (rows.last_with(source.target) or 0) + 1
    several = plan.members > 1 if plan.members else is_default_method(plan)
    crossed = several and plan.validation is None and plan.refit is None
    share = 0 if crossed else VALIDATION if plan.validation is None else plan.validation
    split = stop - int(share * stop + 1e-9)
    predictor, history = lay_out(plan, source, rows, split, session)
    fitting = _Fitting(plan, predictor, history, split, session)
    fitting.train(several, crossed, watched=judge)
    judged = fitting.rehearse(judge)
    if split < stop and plan.refit is not False:
        fitting.refit()
    fitting.stand_at_the_end()

    recipe = fitting.trained[0][0].recipe
    tuned = {name: recipe.options[name] for name in (plan.recipe.tune or {}).get("ranges", ())}
    outcomes = [member.outcome for members in fitting.trained for member in members]
    return predictor, FitReport(outcomes, fitting.curve, tuned, judged, fitting.scale, time.perf_counter() - started)


class _Fitting:
    def __init__(self, plan: Plan, predictor: Predictor, history: History, split: int, session: Session) -> None:
        self.plan, self.predictor, self.history, self.split, self.session = plan, predictor, history, split, session
        self.strategy, self.stop = predictor.strategy, predictor.trained
        self.cheap = is_cheap(self.strategy.groups, split)
        recipe = replace(plan.recipe, epochs=EPOCHS[self.cheap]) if plan.open_epochs else plan.recipe
        self.trainer = Trainer(replace(plan, recipe=recipe), self.strategy.layout, session)
        self.trained: list[list[Trained]] = []  # for each group
        self.curve: list[Point] = []
        self.folds: Folds | None = None
        first = self.strategy.groups[0]
        self.threaded = choose_backend(plan.new_model(first.inputs, self.strategy.layout, 0), plan.backend) == "numba"
        standard = self.strategy.layout.scaling == "standard"
        self.scale = float(np.nanstd(history.measured[:split]) if standard else first.scaling.spread[-1])

    def train(self, several: bool, crossed: bool, watched: bool) -> None:
        """If `crossed`, each member does without its own fold; or else all do without the rows from the split on."""
        plan, strategy, rules = self.plan, self.strategy, self.predictor.rules
        members = plan.members or (MEMBERS[self.cheap] if several else 1)
        can_weigh = strategy.layout.shares_leads and not plan.recursive and not rules.register
        wanted = several or isinstance(strategy, TwoStage) if plan.weigh is None else plan.weigh
        strategy.weighed = can_weigh and wanted
        self.folds = folds_for(self.stop, self.history.day, members) if crossed else None

        tasks, rows = [], np.arange(self.stop)
        for index, group in enumerate(strategy.groups):
            samples = Samples(*group.examples(self.history, range(self.stop), strategy.layout, rules))
            depth = plan.horizon.leads[-1] if plan.recursive or rules.register else group.leads[-1]
            for member, seed in enumerate(np.random.SeedSequence([plan.seed, index]).generate_state(members).tolist()):
                held_out = self.folds.of(rows) == member if self.folds else rows >= self.split
                tasks.append(Task(samples, held_out, group.leads[-1], depth, seed, spare=member > 0))
        if watched:
            tasks[-members] = tasks[-members]._replace(watch=self._watcher(strategy.groups[-1]))
        results = self.session.map(self.trainer.train, tasks, self.threaded)
        self.trained = [list(filter(None, results[start : start + members])) for start in range(0, len(tasks), members)]
        self._install(self.folds)

    def rehearse(self, judge: bool) -> dict[str, Forecasts]:
        """Give the predictor its bands, from errors out of sample if there are enough."""
        predictor, leads, judged = self.predictor, self.plan.horizon.leads, {}
        bands = [[lead] for lead in leads] if predictor.networks[0].recurrent else banded(leads)
        held_out = range(self.stop) if self.folds else range(self.split, self.stop)
        predictor.bands = rehearse(predictor, self.history, held_out, bands, ENOUGH_ERRORS) if held_out else []
        if not predictor.bands:
            self._install(None)
            predictor.bands = rehearse(predictor, self.history, range(self.split), bands, 1)
            self._install(self.folds)
        if not predictor.bands:
            raise InputError(
                f"Too few rows: no training row can be forecast at each lead up to {leads[-1]}. "
                "Give more rows, or a shorter lead."
            )
        if judge and held_out:
            judged["validation"] = self._forecasts(held_out)
        self._install(None)
        if isinstance(self.strategy, TwoStage):
            self.strategy.weather_model.ensemble.folds = None
        return judged | ({"train": self._forecasts(range(self.split))} if judge else {})

    def refit(self) -> None:
        members = [member for group in self.trained for member in group]
        again = iter(self.session.map(self.trainer.refit, members, self.threaded))
        self.trained = [[next(again) for _ in group] for group in self.trained]
        if isinstance(self.strategy, TwoStage):
            model, rows = self.strategy.weather_model, np.arange(self.split, self.stop)
            model.ensemble.learn(model.examples(self.history, rows, self.predictor.rules), self.split, self.session)
        self.split = self.stop
        self._install(None)

    def stand_at_the_end(self) -> None:
        predictor = self.predictor
        for timeline in predictor.timelines:
            timeline.restart(self.stop)
        if predictor.warm_up:
            predictor.look_out(self._every_lead(range(self.stop)[-predictor.warm_up :]), carry=True)
        predictor.remember(self.history)

    def _install(self, folds: Folds | None) -> None:
        """With `folds`, each training row is forecast by what was trained without it."""
        for group, members in zip(self.strategy.groups, self.trained, strict=True):
            group.ensembles = [Ensemble([member.network for member in members], folds)]
            if self.strategy.weighed:
                task = members[0].task
                seen = [~member.task.held_out for member in members] if folds else [np.arange(self.stop) < self.split]
                group.ensembles.append(Ensemble([ridge_of(task.samples, rows, task.depth) for rows in seen], folds))

    def _forecasts(self, rows: range) -> Forecasts:
        leads = self.plan.horizon.leads
        if len(self.strategy.groups) < len(leads) and self.strategy.layout.shares_leads:
            window = taking_turns(self.history, np.array(rows[-MOST_JUDGED:]), leads)
        else:
            window = self._every_lead(rows[-max(MOST_JUDGED // len(leads), 1000) :])
        levels = self.predictor.levels._replace(quantiles=[])
        forecasts = replace(self.predictor, levels=levels).forecast(window, self.predictor.look_out(window))
        return forecasts.where(~np.isnan(forecasts.predicted + self.history.measured[window.targets]))

    def _every_lead(self, rows: range) -> Window:
        leads = np.array(self.plan.horizon.leads)
        return Window(self.history, (np.array(rows)[:, None] - leads).ravel(), np.tile(leads, len(rows)))

    def _watcher(self, group: LeadGroup) -> Callable[[Point], None]:
        window = taking_turns(self.history, np.arange(0, self.split, self.split // 1000 | 1), group.leads)
        unit = np.mean(np.square(self.strategy.layout.baseline(window)[1]))
        factor = float(unit * (group.scaling.spread[-1] / self.scale) ** 2)

        def watch(point: Point) -> None:
            self.curve.append(
                point | {part: factor * point[part] for part in ("training", "validation") if part in point}
            )
            if self.session.watch:
                self.session.watch(self.plan.seed, self.curve[-1])

        return watch
