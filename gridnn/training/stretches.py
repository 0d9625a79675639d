"""A recurrent model on a long sequence, which is cut into stretches that run side by side under vmap.

A stretch starts from a guess, and runs again from where the one before it has ended, until the two agree. A model
forgets its state quickly, so that takes a few sweeps. After k sweeps the first k stretches are exact in any case.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import torch
from torch import Tensor

from gridnn.kernels.sensitivities import carry_sensitivities
from gridnn.models import Recurrent
from gridnn.optim.batching import Substitution
from gridnn.optim.flat import flatten, unflatten

log = logging.getLogger(__name__)

STRETCH = 16  # rows
# The difference at which two states agree.
EXACT = 1e-12
ROUGH = 1e-5
CHUNK_ENTRIES = 2**20  # of the derivatives at once


class Stretches:
    """A `memory` holds [d state / d weights, state] before the first row, or NaN at the start of a sequence."""

    def __init__(self, model: Recurrent, parameters: list[Tensor], x: Tensor, tolerance: float = EXACT) -> None:
        self.model = model
        self.parameters = parameters
        self.gaps = x[:, 0].isnan()
        self.x = x.masked_fill(self.gaps[:, None], 0)
        self.tolerance = tolerance

    def outputs(self, memory: np.ndarray) -> Tensor:
        """Each row's output. The state in `memory` is moved on, and its derivatives are left alone."""
        outputs, states = self._unroll(torch.vmap(self._step), memory)
        self._remember(states[-1], memory)
        return outputs.masked_fill(self.gaps, torch.nan)

    def outputs_at(self, positions: Tensor, memory: np.ndarray) -> Tensor:
        """The outputs with a column for each weight vector in `positions`."""

        def stepped(position: Tensor, x: Tensor, state: Tensor, fresh: Tensor) -> Tensor:
            with Substitution(self.parameters, unflatten(position, self.parameters)):
                return self._step(x, state, fresh)

        step = torch.vmap(torch.vmap(stepped, (0, None, 0, None)), (None, 0, 0, 0))
        return self._unroll(lambda *row: step(positions, *row), memory, len(positions))[0]

    def linearised(self, memory: np.ndarray) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """Some rows at a time, with their outputs and the exact Jacobian of those. `memory` is moved on."""
        fresh = self._fresh(memory)
        outputs, states = self._unroll(torch.vmap(self._step), memory)
        sensitivity = np.nan_to_num(memory[:, :-1]).copy()
        size = max(CHUNK_ENTRIES // memory.size, 128)
        for start in range(0, len(self.x), size):
            rows = slice(start, start + size)
            direct, carried = self._derivatives(self.x[rows], states[:-1][rows], fresh[rows])
            carry_sensitivities(direct, carried, sensitivity)
            yield rows, outputs[rows], torch.from_numpy(direct[:, 0]).to(outputs.device)
        memory[:, :-1] = sensitivity
        self._remember(states[-1], memory)

    def _step(self, x: Tensor, state: Tensor, fresh: Tensor) -> Tensor:
        """The output and the next state, as one vector."""
        output, following = self.model.step(x, torch.where(fresh, self.model.initial_state(x), state))
        return torch.cat([output.reshape(1), following])

    def _derivatives(self, x: Tensor, states: Tensor, fresh: Tensor) -> tuple[np.ndarray, np.ndarray]:
        """Those of each single step, by the weights and by the state."""

        def stepped(values: list[Tensor], state: Tensor, x: Tensor, fresh: Tensor) -> Tensor:
            with Substitution(self.parameters, values):
                return self._step(x, state, fresh)

        derivatives = torch.vmap(torch.func.jacrev(stepped, argnums=(0, 1)), (None, 0, 0, 0))
        with torch.no_grad():
            pieces, carried = derivatives([p.detach() for p in self.parameters], states, x, fresh)
        direct = torch.cat([piece.reshape(*carried.shape[:2], -1) for piece in pieces], dim=2)
        return direct.double().cpu().numpy(), carried.double().contiguous().cpu().numpy()

    def _fresh(self, memory: np.ndarray) -> Tensor:
        """Whether each row starts a sequence."""
        return torch.cat([self.gaps.new_tensor([np.isnan(memory[0, -1])]), self.gaps[:-1]])

    def _remember(self, state: Tensor, memory: np.ndarray) -> None:
        memory[:, -1] = state.cpu().numpy()
        memory[:] = np.nan if self.gaps[-1] else np.nan_to_num(memory, nan=0)

    @torch.no_grad()
    def _unroll(self, step: Callable[..., Tensor], memory: np.ndarray, *batch: int) -> tuple[Tensor, Tensor]:
        """Each row's output; and the state before each row and after the last."""
        rows = len(self.x)
        length = min(STRETCH, len(self.x))
        count = -(-rows // length)
        places = torch.arange(count * length, device=self.x.device).view(count, length).T
        x = self.x[places.clamp(max=rows - 1)]
        fresh = self._fresh(memory)[places.clamp(max=rows - 1)] | (places >= rows)
        start = self.x.new_tensor(np.nan_to_num(memory[:, -1]))
        starts = start.expand(count, *batch, -1).clone()
        values = self.x.new_full((length, count, *batch, 1 + len(start)), torch.inf)
        for _ in range(count):
            self._sweep(step, x, fresh, starts, values)
            ends = values[-1, :-1, ..., 1:]
            if self._agree(starts[1:], ends):
                break
            starts[1:] = ends
        values = values.transpose(0, 1).flatten(0, 1)[:rows]
        return values[..., 0], torch.cat([starts[:1], values[..., 1:]])

    def _sweep(self, step: Callable[..., Tensor], x: Tensor, fresh: Tensor, starts: Tensor, values: Tensor) -> None:
        """Run all stretches, as far as they differ from the last sweep's `values`."""
        states = starts
        for t in range(len(x)):
            latest = step(x[t], states, fresh[t])
            settled = self._agree(latest, values[t]) and not values[t].isinf().any()
            values[t] = latest
            if settled:
                return
            states = latest[..., 1:]

    def _agree(self, these: Tensor, those: Tensor) -> bool:
        """A state that is NaN will not mend, and so counts as agreeing."""
        return not ((these - those).abs() > self.tolerance).any()


def runs_in_stretches(model: Recurrent, parameters: list[Tensor], inputs: int, memory: np.ndarray) -> bool:
    """Whether vmap can follow the model's step. If it cannot, that is said once."""
    stretches = Stretches(model, parameters, parameters[0].new_zeros(2, inputs))
    try:
        with warnings.catch_warnings(action="ignore"):
            list(stretches.linearised(memory.copy()))
            stretches.outputs_at(flatten(parameters).repeat(2, 1), memory)
    except Exception as error:  # the step is the user's code
        log.debug("vmap failed: %r", error)
        _announce_loop(type(model).__name__)
        return False
    return True


@cache
def _announce_loop(kind: str) -> None:
    log.warning("%s.step cannot run under torch.vmap. So it takes one row at a time, which is slow.", kind)
