"""The contract for a model that remembers earlier rows."""

import torch
from torch import Tensor, nn


class Recurrent(nn.Module):
    """A model given as one step in time, from which its sequence outputs and exact derivatives follow.

    A subclass sets `state_size` and defines `step`. A row of NaN marks a gap in the data: its output is NaN and
    the state starts afresh behind it.
    """

    state_size: int
    # Whether `step` and `initial_state` also take a matrix with a row for each of many sequences, which is faster.
    steps_many_rows = False

    def initial_state(self, x: Tensor) -> Tensor:
        """The state with which to meet the first row `x` of a sequence."""
        return x.new_zeros(self.state_size)

    def step(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """Give one row's output, as a number or a vector, and the state for the next row."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        gaps = x[:, 0].isnan()
        outputs = []
        state = None
        for row, gap in zip(x.masked_fill(gaps[:, None], 0), gaps.tolist(), strict=True):
            output, state = self.step(row, self.initial_state(row) if state is None else state)
            outputs.append(output)
            if gap:
                state = None
        return torch.stack(outputs).index_fill(0, gaps.nonzero()[:, 0], torch.nan)
