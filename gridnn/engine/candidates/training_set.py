"""What the candidates are fitted on, and the one function that trains their ensembles."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridnn.engine.networks.assignments import Assignment, EnsembleOrder
from gridnn.engine.networks.ensemble import Ensemble, Folds
from gridnn.engine.plan import MIN_SAMPLES, Plan
from gridnn.engine.store.series import Series
from gridnn.features.feature_set import FeatureSet
from gridnn.training.session import Point

if TYPE_CHECKING:
    from gridnn.engine.networks.trainer import Member, Trainer


class TrainedEnsemble(NamedTuple):
    members: list["Member"]
    folds: Folds | None  # that the members left out, if they were cross-validated

    @property
    def out_of_fold(self) -> Ensemble:
        return Ensemble([member.network for member in self.members], self.folds)

    @property
    def averaged(self) -> Ensemble:
        return Ensemble([member.network for member in self.members])

    @property
    def frozen(self) -> Ensemble:
        """The averaged members without their filters, for an ensemble that learns no more."""
        return Ensemble([replace(member.network, covariance=[]) for member in self.members])


@dataclass(frozen=True)
class TrainingSet:
    plan: Plan
    series: Series
    split: int  # the rows from here on are for validation
    leads: list[int]  # that networks must forecast
    depth: int  # the fewest rows that their timelines must reach back
    features: FeatureSet  # fitted to the rows before the split
    two_stage: bool  # whether there is weather, and the method is one that models it first
    combined: bool  # whether simpler forecasts are combined with that of the networks
    blended: bool  # whether the short memories are blended with that combination
    trainer: "Trainer"
    watch: Callable[[Point], None] | None  # is shown one network's training curve

    @property
    def stop(self) -> int:
        return len(self.series.checks)

    @property
    def refits(self) -> bool:
        """Under a budget there is a refit only if the user asks for one."""
        wanted = not self.plan.recipe.budget if self.plan.refit is None else self.plan.refit
        return wanted and self.split < self.stop

    def train(self, *orders: EnsembleOrder) -> list[TrainedEnsemble]:
        """Train the members of several ensembles side by side. An interrupt leaves out the spare ones."""
        assignments = [list(self._assignments(order)) for order in orders]
        results = iter(self.trainer.train([assignment for own in assignments for assignment in own]))
        ensembles = []
        for order, own in zip(orders, assignments, strict=True):
            members = [member for _ in own if (member := next(results))]
            folds = self._folds(len(own))
            if folds and not order.sequential:  # later stages need its estimate of every row
                folds = folds._replace(used=len(members))
            ensembles.append(TrainedEnsemble(members, folds))
        return ensembles

    def refit(self, *ensembles: TrainedEnsemble) -> list[TrainedEnsemble]:
        """Train the members again on all the rows, if the plan has a refit."""
        if not self.refits:
            return list(ensembles)
        results = iter(self.trainer.refit([member for ensemble in ensembles for member in ensemble.members]))
        return [TrainedEnsemble([next(results) for _ in ensemble.members], None) for ensemble in ensembles]

    def _folds(self, members: int) -> Folds | None:
        return Folds.over(self.stop, self.series.history.day, members) if self.plan.cross_validated else None

    def _assignments(self, order: EnsembleOrder) -> Iterator[Assignment]:
        count = self.plan.members or (order.effort.members if self.plan.several_members else 1)
        seeds = np.random.SeedSequence([self.plan.seed, *order.stream]).generate_state(count).tolist()
        x, y = order.examples
        scored = ~np.isnan(y + x[:, 0])
        for number, seed in enumerate(seeds):
            held_out, stopping = self._held_out(self._folds(count), number)
            if not order.sequential and np.count_nonzero(scored & ~held_out & ~stopping) < MIN_SAMPLES:
                held_out = stopping = np.zeros_like(scored)
            yield Assignment(order, held_out, stopping, seed, spare=number > 0)

    def _held_out(self, folds: Folds | None, member: int) -> tuple[np.ndarray, np.ndarray]:
        """Mark the rows on which a member is judged, and those that choose its best epoch.

        A fold that chose the best epoch would no longer be out of sample, so the next fold does that. The default
        method makes a fixed few passes, and needs none.
        """
        rows = np.arange(self.stop)
        if folds is None:
            return rows >= self.split, rows >= self.split
        fold = folds.of(rows)
        return fold == member, (fold == (member + 1) % folds.parts) & (not self.plan.open_epochs)
