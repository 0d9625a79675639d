"""The training of an ensemble whose examples do not follow each other in time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gridnn.engine.candidates.base import Task, Training
from gridnn.engine.networks import Ensemble, Examples, Folds
from gridnn.engine.plan import MIN_SAMPLES

if TYPE_CHECKING:
    from gridnn.engine.trainer import Trained

EPOCHS = 3  # unless the user chose them


def train_ensemble(
    training: Training, examples: Examples, usual: int, stream: int, **options: Any
) -> tuple[Ensemble, list["Trained"]]:
    """The ensemble, with its folds, and its members.

    It has the `usual` number of members unless the user chose one. `stream` sets its seeds apart from other ensembles',
    and `options` are fields of `Task`.
    """
    plan, folds = training.plan, None
    count = plan.members or (usual if plan.several_members else 1)
    if plan.cross_validated:
        folds = Folds.over(training.stop, training.series.history.day, count)._replace(used=count)
    scored, lead, tasks = ~np.isnan(examples[1] + examples[0][:, 0]), plan.horizon.leads[-1], []
    for member, seed in enumerate(np.random.SeedSequence([plan.seed, 0, stream]).generate_state(count).tolist()):
        held_out, stopping = training.held_out(folds, member)
        affordable = np.count_nonzero(scored & ~held_out & ~stopping) >= MIN_SAMPLES
        task = Task(examples, held_out & affordable, stopping & affordable, 1, EPOCHS, lead, lead, seed, member > 0)
        tasks.append(task._replace(sequential=False, **options))
    members = list(filter(None, training.trainer.train(tasks)))
    return Ensemble([member.network for member in members], folds and folds._replace(used=len(members))), members
