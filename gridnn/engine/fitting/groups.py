"""Which leads share their networks, and how many networks they get."""

import numpy as np

from gridnn.engine.fitting.plan import Plan
from gridnn.engine.lead_group import LeadGroup, departures, taking_turns
from gridnn.engine.rules import Rules
from gridnn.errors import InputError
from gridnn.features.history import History
from gridnn.features.layout import Layout, Scaling
from gridnn.optim import EKF

GROUP_RATIO = 4  # of a group's longest lead to its shortest, at most
SCALING_ROWS = 20_000
CHEAP_WORK = 3e7  # rows x inputs squared


def grouped(leads: list[int]) -> list[list[int]]:
    """
    >>> grouped([1, 2, 3, 6, 12, 24])
    [[1], [2, 3, 6], [12, 24]]
    """
    groups: list[list[int]] = []
    for lead in reversed(leads):
        if not groups or lead * GROUP_RATIO <= groups[-1][0]:
            groups.append([])
        groups[-1].append(lead)
    return [group[::-1] for group in reversed(groups)]


def new_group(leads: list[int], history: History, rows: int, layout: Layout, rules: Rules) -> LeadGroup:
    """With the scaling of the first `rows` rows, and no networks yet."""
    window = taking_turns(history, np.arange(0, rows, rows // SCALING_ROWS | 1), leads)
    target = departures(window, layout, rules)
    usable = ~np.isnan(target) & (window.origins >= 0)
    if not usable.any():
        raise InputError(
            f"Too few rows: none of the {rows} to train on has a reading {leads[-1]} steps before it. "
            "Give more rows, or a shorter lead."
        )
    columns = [column[usable] for column in layout.columns(window).values()]
    return LeadGroup(leads, Scaling.fit(columns, target[usable], layout), [])


def is_default_method(plan: Plan) -> bool:
    return plan.recipe.optimizer is EKF and not plan.recipe.tune and plan.layout.shares_leads


def is_cheap(groups: list[LeadGroup], rows: int) -> bool:
    """Whether there is time for more members and more passes. A filter's step costs the square of the net's size."""
    return len(groups) == 1 and rows * groups[0].inputs ** 2 <= CHEAP_WORK
