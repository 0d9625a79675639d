"""A recurrent model on many rows, which are cut into stretches that run side by side.

Sequences of one length are stretches as they are. Any other stretch starts from a guess, and runs again from where the
one before it has ended, until the two agree. A model forgets its state quickly, so that takes a few sweeps. After k
sweeps the first k stretches are exact in any case. Autograd can follow the sweeps, which is backpropagation through
time: once the guess has no effect on the values, it has none on their gradient.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from gridnn.optim.batching import Substitution
from gridnn.optim.flat import unflatten
from gridnn.training.steps import Steps

STRETCHES = 64  # about so many rows make a step's arithmetic cost as much as its calls into torch
SHORTEST = 16  # rows in a stretch
FEWEST_ROWS = 48  # that are worth cutting
GUESS = 0.37  # of a state. Zero could be right by chance, and would then hide that the model has not forgotten it.
# The difference at which two states agree.
EXACT = 1e-12
ROUGH = 1e-5

Advance = Callable[[Tensor, Tensor, Tensor | None], tuple[Tensor, Tensor]]  # as `Steps.advance`


class Stretches:
    """Successive rows `x`, with the state before the first. If that is None, the first row starts a sequence."""

    def __init__(self, steps: Steps, x: Tensor, start: Tensor | None, tolerance: float = EXACT) -> None:
        self.steps = steps
        self.gaps = x[:, :1].isnan()
        self.x = x.masked_fill(self.gaps, 0)
        self.fresh = torch.cat([self.gaps.new_tensor([[start is None]]), self.gaps[:-1]])
        self.start = x.new_zeros(steps.model.state_size) if start is None else start
        self.tolerance = max(tolerance, 8 * torch.finfo(x.dtype).eps)

    def unroll(self) -> tuple[Tensor, Tensor]:
        """Give each row's outputs; and the state before each row and after the last."""
        return self._unroll(self.steps.advance, self.start)

    @torch.no_grad()
    def outputs_at(self, positions: Tensor, parameters: list[Tensor]) -> Tensor:
        """Give the outputs under each weight vector in `positions`, as (rows, positions, outputs)."""

        def advance(position: Tensor, x: Tensor, states: Tensor, fresh: Tensor | None) -> tuple[Tensor, Tensor]:
            with Substitution(parameters, unflatten(position, parameters)):
                return self.steps.advance(x, states, fresh)

        advance_all = torch.vmap(advance, (0, None, 1, None), out_dims=1)
        return self._unroll(lambda *rows: advance_all(positions, *rows), self.start.expand(len(positions), -1))[0]

    def _length(self) -> int:
        """The rows in a stretch. Under dropout no two sweeps would agree, so a sequence is then never cut."""
        rows = len(self.x)
        if rows < FEWEST_ROWS or not self.steps.run_side_by_side:
            return rows
        length = rows if self.steps.model.training else max(math.ceil(rows / STRETCHES), SHORTEST)
        period = int(self.gaps.int().argmax()) + 1
        if period <= 4 * length and self.fresh[period::period].all():
            return period * math.ceil(rows / STRETCHES / period)
        return length

    def _unroll(self, advance: Advance, start: Tensor) -> tuple[Tensor, Tensor]:
        rows = len(self.x)
        length = self._length()
        count = math.ceil(rows / length)
        places = torch.arange(count * length, device=self.x.device).clamp(max=rows - 1).view(count, length).T
        fresh = self.fresh[places]
        needed = fresh.flatten(1).any(dim=1).tolist()
        by_time = [
            (x, marks if any_fresh else None) for x, marks, any_fresh in zip(self.x[places], fresh, needed, strict=True)
        ]
        continuing = ~fresh[0, 1:, 0]

        starts = torch.cat([start[None], start.new_full((count - 1, *start.shape), GUESS)])
        stepped: list[tuple[Tensor, Tensor]] = []
        for _ in range(count):
            stepped = self._sweep(advance, by_time, starts, stepped)
            ends = stepped[-1][1][:-1]
            if self._agree(starts[1:][continuing], ends[continuing]):
                break
            starts = torch.cat([start[None], ends])
        outputs, states = (torch.stack(values, dim=1).flatten(0, 1)[:rows] for values in zip(*stepped, strict=True))
        return outputs, torch.cat([start[None], states])

    def _sweep(self, advance: Advance, by_time: list, states: Tensor, earlier: list) -> list[tuple[Tensor, Tensor]]:
        """Run all the stretches from these states, for as long as they differ from the `earlier` sweep."""
        stepped = []
        for t, (x, fresh) in enumerate(by_time):
            outputs, states = advance(x, states, fresh)
            stepped.append((outputs, states))
            if earlier and t % 4 == 3 and self._agree(states, earlier[t][1]):
                return stepped + earlier[t + 1 :]
        return stepped

    def _agree(self, these: Tensor, those: Tensor) -> bool:
        """A state that is NaN will not mend, and so counts as agreeing."""
        return not ((these.detach() - those.detach()).abs() > self.tolerance).any()
