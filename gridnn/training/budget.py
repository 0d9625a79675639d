"""What the training of one network may spend, and what it has spent."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from gridnn.errors import require_number
from gridnn.kernels.clocks import cpu_seconds

OVERRUN = 1.1  # times the seconds of a budget, beyond which a further step is not begun


class Cost(NamedTuple):
    seconds: float = 0.0  # of CPU time
    passes: float = 0.0  # of the model over the training rows

    def plus(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, self.passes + other.passes)


@dataclass(frozen=True)
class Budget:
    """The limits of a training, which ends when either is reached. A budget without any limit is false.

    >>> Budget(passes=200).share_used(Cost(seconds=3.0, passes=50))
    0.25
    """

    seconds: float | None = None
    passes: float | None = None

    def __post_init__(self) -> None:
        for name, limit in vars(self).items():
            if limit is not None:
                require_number(name, limit, 0, strict=True)

    def __bool__(self) -> bool:
        return bool(self.seconds or self.passes)

    def times(self, share: float) -> "Budget":
        return Budget(self.seconds and share * self.seconds, self.passes and share * self.passes)

    def share_used(self, cost: Cost) -> float:
        of_seconds = cost.seconds / self.seconds if self.seconds else 0.0
        of_passes = cost.passes / self.passes if self.passes else 0.0
        return max(of_seconds, of_passes)

    def is_spent_by(self, cost: Cost) -> bool:
        return self.share_used(cost) >= 1 - 1e-9  # passes are sums of fractions


class Meter:
    """The count of what a run spends, on top of what its `tuning` has spent. The optimizer's epochs add the passes."""

    def __init__(self, budget: Budget, tuning: Cost) -> None:
        self.budget = budget
        self.used_by_tuning = min(budget.share_used(tuning), 0.99)
        self.exhausted = False
        self.resume(tuning)
        self.last_asked = tuning.seconds

    def resume(self, cost: Cost) -> None:
        self.started = cpu_seconds() - cost.seconds
        self.passes = cost.passes

    @property
    def cost(self) -> Cost:
        return Cost(cpu_seconds() - self.started, round(self.passes, 9))

    @property
    def progress(self) -> float:
        """The share that is spent of what the tuning left of the budget."""
        used = self.budget.share_used(self.cost) - self.used_by_tuning
        return min(used / (1 - self.used_by_tuning), 1.0)

    def is_exhausted(self) -> bool:
        """Whether the budget is spent, or would be well overrun by as much work as was done since the last call."""
        cost = self.cost
        expected = 2 * cost.seconds - self.last_asked
        self.last_asked = cost.seconds
        would_overrun = expected > OVERRUN * (self.budget.seconds or math.inf)
        self.exhausted = self.exhausted or would_overrun or self.budget.is_spent_by(cost)
        return self.exhausted

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For work that only serves a curve or a checkpoint."""
        since = cpu_seconds()
        yield
        self.started += cpu_seconds() - since
