"""What the trainer is asked for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridnn.engine.networks.online import Examples
from gridnn.training.session import Point


class Effort(NamedTuple):
    """How much training an ensemble gets, unless the user chose otherwise."""

    members: int
    epochs: int


class EnsembleOrder(NamedTuple):
    """What all the members of an ensemble share."""

    examples: Examples
    effort: Effort
    stream: tuple[int, ...]  # sets its seeds apart from those of other ensembles
    lead: int  # the longest that it serves
    depth: int  # of its timelines
    delays: int = 1  # how many of the inputs are the model's own delayed output
    sequential: bool = True  # whether the examples follow each other in time
    quantile: float | None = None  # the level that it is to give, in place of what the user's optimizer minimises
    output_gain: float = 1.0  # on a built-in network's initial output weights
    watch: Callable[[Point], None] | None = None  # is shown the first member's training curve


class Assignment(NamedTuple):
    """One network for the trainer."""

    order: EnsembleOrder
    held_out: np.ndarray  # marks the rows whose errors are to be out of sample
    stopping: np.ndarray  # marks the rows that choose its best epoch; it is trained on neither
    seed: int
    spare: bool  # whether its ensemble can do without it
