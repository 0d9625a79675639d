"""Everything about a predictor but its groups' networks and its bands, from the training rows alone."""

import logging
from copy import deepcopy

import numpy as np
import pandas as pd

from gridnn.engine.fitting.groups import grouped, new_group
from gridnn.engine.fitting.plan import MIN_SAMPLES, Plan
from gridnn.engine.fitting.weather import fit_weather_model
from gridnn.engine.health import Health
from gridnn.engine.predictor import Predictor
from gridnn.engine.rules import Rules, notices
from gridnn.engine.rules.inference import infer_rules
from gridnn.engine.source import Rows, Source
from gridnn.engine.strategies import Direct, Recursive, TwoStage
from gridnn.engine.tail import Tail
from gridnn.errors import InputError
from gridnn.features.auto import Auto
from gridnn.features.history import History
from gridnn.features.residuals import Residuals
from gridnn.features.variables import usual_interval
from gridnn.training.backends import check_contract
from gridnn.training.objective import state_size
from gridnn.training.session import Session

log = logging.getLogger(__name__)

RESIDUAL_DAYS = 2  # a group that begins further ahead finds nothing left in the weather model's residual


def lay_out(plan: Plan, source: Source, rows: Rows, split: int, session: Session) -> tuple[Predictor, History]:
    """From the rows before `split`. The history has all the readings, and nothing after the last."""
    longest, training = plan.horizon.leads[-1], rows.between(0, split).columns
    _require_something_to_learn(training, source.target, longest)
    rules = infer_rules(plan.bounds, training, source.target, source.clock.day)
    tail = Tail.of(rows, source, rules)
    for notice in notices.about_the_series(rules, source.target):
        log.warning("%s", notice)
    tail.announce(source, rules)
    screened = tail.beliefs["value"][:split]
    _require_something_to_learn({source.target: screened}, source.target, longest)

    source = deepcopy(source)
    source.site.align(pd.Series(screened, source.clock.times(0, split)), source.clock.step)
    intervals = {name: usual_interval(training[name]) for name in source.known_ahead}
    source.intervals = {name: interval for name, interval in intervals.items() if interval > 1}

    two_stage = bool(source.known_ahead) and isinstance(plan.layout, Auto) and not plan.recursive
    readings = Tail(rows.between(0, tail.last + 1), tail.beliefs)
    history = readings.history(source, rules, longest, plan.layout.bridge, hold=not two_stage)
    strategy = _strategy(plan, history, split, rules, two_stage, session)
    health, stop = Health.starting(source.clock.day), tail.last + 1
    return Predictor(source, plan.horizon, plan.levels, rules, strategy, [], health, tail, stop, stop), history


def _require_something_to_learn(training: dict[str, np.ndarray], target: str, lead: int) -> None:
    if (rows := len(training[target])) < lead + MIN_SAMPLES:
        raise InputError(f"Too few rows: {rows} to train on, for a lead of {lead}. Give more rows, or a shorter lead.")
    for name, values in training.items():
        if np.isnan(values).all():
            raise InputError(
                f"Column {name!r} is empty in the training rows. Choose another, or cut the series' start."
            )
    if np.nanmin(training[target]) == np.nanmax(training[target]) or np.isfinite(training[target]).sum() < 4:
        raise InputError(
            f"The target {target!r} is constant in the training rows, so there is nothing to learn. "
            "Choose another column."
        )


def _strategy(plan: Plan, history: History, split: int, rules: Rules, two_stage: bool, session: Session) -> Direct:
    leads = list(range(1, plan.horizon.leads[-1] + 1)) if rules.register else plan.horizon.leads
    leads = [1] if plan.recursive else leads
    layout = deepcopy(plan.layout)
    layout.fit(history, split, leads)
    history.set_bridge(layout.bridge)
    strategy = Recursive(layout, []) if plan.recursive else Direct(layout, [])
    if two_stage and isinstance(layout, Auto):
        weather_model = fit_weather_model(plan, history, split, layout, rules, session)
        strategy = TwoStage(Residuals(), [], weather_model=weather_model)
        strategy.prepare(history, range(len(history.times) - plan.horizon.leads[-1]), rules)
        strategy.layout.fit(history, split, leads)

    first = new_group(leads[:1], history, split, strategy.layout, rules)
    probe = plan.new_model(first.inputs, strategy.layout, 0)
    check_contract(probe, first.inputs)
    if plan.recursive and state_size(probe):
        raise InputError("strategy=recursive needs a model without a memory. Use strategy=direct.")
    groups = grouped(leads) if layout.shares_leads and not state_size(probe) else [[lead] for lead in leads]
    if two_stage:
        groups = groups[:1] + [group for group in groups[1:] if group[0] <= RESIDUAL_DAYS * max(history.day, 24)]
    strategy.groups = [
        first if group == first.leads else new_group(group, history, split, strategy.layout, rules) for group in groups
    ]
    return strategy
