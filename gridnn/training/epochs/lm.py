"""The epochs of Levenberg-Marquardt."""

import math
from collections.abc import Iterator

import numpy as np

from gridnn.optim import LM
from gridnn.training.epochs.base import BUDGET_EPOCHS, ResidualEpochs
from gridnn.training.modes import Tolerates
from gridnn.training.objective import Objective
from gridnn.training.settings import Settings

FEWEST_STEPS = 16  # in an epoch of LM's batches, unless the user has chosen their size
SAMPLE = 5  # residuals for each weight, in LM's first sample of the rows; the samples grow to half of the rows
SAMPLED_SHARE = 0.7  # of a budget of seconds, after which LM takes all the rows
ENOUGH_STEPS = 50  # if that many on all the rows fit into the budget, LM takes no samples


class DampedEpochs(ResidualEpochs, of=LM):
    """LM's epochs: one step on the normal equations of all the rows, or one on each batch.

    If seconds are short, `curvature="auto"` takes its early full steps on random samples of the rows. Far from the
    minimum those point the same way, and cost a fraction.
    """

    batched = True

    def __init__(self, optimizer: LM, objective: Objective, settings: Settings) -> None:
        super().__init__(optimizer, objective, settings)
        if self.batch and not settings.batch and not settings.budget:
            self.passes = math.ceil(FEWEST_STEPS / math.ceil(objective.count / self.batch))
            self.cooling = settings.patience or 0  # at a high rate, the noise of the steps hides their progress
        self.sample = math.ceil(SAMPLE * len(optimizer.weights) * objective.count / objective.residual_count)
        is_free = optimizer.defaults["curvature"] == "auto" and not (self.batch or optimizer.settings["bayesian"])
        self.may_sample = is_free and bool(settings.budget.seconds) and 2 * self.sample < objective.count
        self.whole_step = math.nan  # the share of the budget that a step on all the rows is expected to take

    def run(self, epoch: int, random: np.random.Generator) -> Iterator[float]:
        if not self._samples_pay():
            yield from super().run(epoch, random)
            return
        until = self.meter.progress + 2 / BUDGET_EPOCHS
        while True:
            before = self.meter.progress
            sample = next(self.objective.batches(self._sample_size(before), int(random.integers(2**62))))
            self.take_step(sample)
            self.whole_step = (self.meter.progress - before) * self.objective.count / sample.count
            if self.meter.progress >= until or not self._samples_pay() or self.meter.is_exhausted():
                return

    def _sample_size(self, progress: float) -> int:
        """The size grows geometrically, but not beyond what fits into a fifth of the budget."""
        size = self.sample * (self.objective.count / 2 / self.sample) ** min(progress / SAMPLED_SHARE, 1)
        affordable = self.objective.count / 5 / self.whole_step if self.whole_step > 0 else size
        return max(round(min(size, affordable)), self.sample)

    def _samples_pay(self) -> bool:
        if not self.may_sample or self.whole_step < 1 / ENOUGH_STEPS:
            return False
        progress = self.meter.progress
        if progress >= SAMPLED_SHARE and progress + self.whole_step <= 1:
            self.may_sample = False
        return self.may_sample

    @property
    def tolerates(self) -> Tolerates:
        return Tolerates.NOISE if self.batch else Tolerates.NOTHING

    def _choose_batch(self) -> int | None:
        self.optimizer.choose_form(self.objective, self.settings.budget.seconds)
        return self.optimizer.batch
