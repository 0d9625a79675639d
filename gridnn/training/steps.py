"""One step of a `Recurrent` model for many rows at once, and that step's derivatives."""

import logging
import warnings
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np
import torch
from torch import Tensor, nn

from gridnn.kernels.sensitivities import StepDerivatives
from gridnn.models import Recurrent
from gridnn.optim.linear_layers import LayerFactors
from gridnn.optim.rowwise import by_loop, evaluating, linearise

log = logging.getLogger(__name__)

PROBED_ROWS = 5


class Steps(nn.Module):
    """A model's step as a module whose rows are independent, so that it is differentiated as any such module is.

    A row is [x, state, whether a sequence starts here], and its output is [y, the next state].
    """

    def __init__(self, model: Recurrent, inputs: int) -> None:
        super().__init__()
        self.model = model
        self.inputs = inputs
        # This is added to the state and stays zero. The derivative by it is therefore the derivative by the state.
        self.shift = nn.Parameter(next(model.parameters()).new_zeros(model.state_size, 1))

    def forward(self, rows: Tensor) -> Tensor:
        x, states, fresh = rows.split([self.inputs, self.model.state_size, 1], dim=1)
        shifted = states + nn.functional.linear(torch.ones_like(fresh), self.shift)
        return torch.cat(self.advance(x, shifted, fresh > 0), dim=1)

    def advance(self, x: Tensor, states: Tensor, fresh: Tensor | None) -> tuple[Tensor, Tensor]:
        """Give each row's outputs and next state. The column `fresh` marks the rows that start a sequence."""
        way = _in_turn if len(x) == 1 else self._fastest_way
        outputs, states = way(self.model, x, states, fresh)
        return outputs.reshape(len(x), -1), states

    @property
    def run_side_by_side(self) -> bool:
        """Whether many rows cost little more than one."""
        return self._fastest_way is not _in_turn

    def derivatives(
        self, parameters: list[Tensor], x: Tensor, states: Tensor, fresh: Tensor, single: bool
    ) -> tuple[Tensor, StepDerivatives]:
        """Give each row's [y, next state], and their derivatives by the parameters and by the state."""
        rows = torch.cat([x, states, fresh.to(x)], dim=1)
        variables = [*parameters, self.shift]
        at_once = len(x) > 1 and self.run_side_by_side
        found = linearise(self, variables, rows, single) if at_once else by_loop(self, variables, rows)
        factors = found if isinstance(found, LayerFactors) else LayerFactors.of_jacobian(*found, len(x))
        return factors.outputs.reshape(len(x), -1), _as_arrays(factors, torch.float32 if single else torch.float64)

    @cached_property
    def _fastest_way(self) -> Callable[..., tuple[Tensor, Tensor]]:
        """The first way that gives what the rows give in turn. A subclass may have changed what its parent promised."""
        random = np.random.default_rng(0)
        x, states = (self.shift.new_tensor(random.random((PROBED_ROWS, n))) for n in (self.inputs, len(self.shift)))
        rows = self.model, x, states, x[:, :1] < x[:, :1].median()
        with evaluating(self.model), torch.no_grad(), warnings.catch_warnings(action="ignore"):
            expected = _in_turn(*rows)
            for way in (_step, _by_vmap) if self.model.steps_many_rows else (_by_vmap,):
                try:
                    torch.testing.assert_close(way(*rows), expected, rtol=1e-4, atol=1e-5)
                    return way
                except Exception as error:  # the step is the user's code
                    log.debug("%s does not serve: %r", way.__name__, error)
        _announce_loop(type(self.model).__name__)
        return _in_turn


def _step(model: Recurrent, x: Tensor, state: Tensor, fresh: Tensor | None) -> tuple[Tensor, Tensor]:
    return model.step(x, state if fresh is None else torch.where(fresh, model.initial_state(x), state))


def _by_vmap(model: Recurrent, x: Tensor, states: Tensor, fresh: Tensor | None) -> tuple[Tensor, Tensor]:
    step = torch.vmap(partial(_step, model), (0, 0, None if fresh is None else 0), randomness="different")
    return step(x, states, fresh)


def _in_turn(model: Recurrent, x: Tensor, states: Tensor, fresh: Tensor | None) -> tuple[Tensor, Tensor]:
    stepped = [_step(model, x[row], states[row], None if fresh is None else fresh[row]) for row in range(len(x))]
    outputs, following = zip(*stepped, strict=True)
    return torch.stack(outputs), torch.stack(following)


def _as_arrays(factors: LayerFactors, dtype: torch.dtype) -> StepDerivatives:
    """Put the factors of all the parameters side by side, and note the two that make each entry's derivative."""
    slopes, inputs = zip(*factors.pairs, strict=True)
    places = []
    first_slope = first_input = 0
    for g, a in factors.pairs:
        grid = np.mgrid[first_slope : first_slope + g.shape[-1], first_input : first_input + a.shape[-1]]
        places.append(grid.reshape(2, -1))
        first_slope += g.shape[-1]
        first_input += a.shape[-1]
    arrays = (torch.cat(side, dim=-1).to("cpu", dtype).contiguous().numpy() for side in (slopes, inputs))
    return StepDerivatives(*arrays, *np.hstack(places).astype(np.uint32))


@cache
def _announce_loop(kind: str) -> None:
    log.warning("%s.step cannot run under torch.vmap. So it takes one row at a time, which is slow.", kind)
