"""The gated recurrent networks, as baselines for those of the papers. They run by autograd."""

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

from gridnn.errors import require_count, require_flag
from gridnn.models.network import MOST_UNITS
from gridnn.models.recurrent import Recurrent


class _Gated(Recurrent):
    """One of torch's cells under a linear output. With `skip`, the inputs also reach the output directly."""

    steps_many_rows = True

    def __init__(
        self, cell: type[nn.GRUCell | nn.LSTMCell], inputs: int, hidden: int, skip: bool, bias: bool, outputs: int
    ) -> None:
        super().__init__()
        require_count("inputs", inputs)
        require_count("hidden", hidden, most=MOST_UNITS)
        require_count("outputs", outputs)
        require_flag("skip", skip)
        require_flag("output_bias", bias)
        self.hidden = hidden
        self.skip = skip
        self.cell = cell(inputs, hidden)
        self.output = nn.Linear(hidden + skip * inputs, outputs, bias)
        nn.init.zeros_(self.output.weight.detach()[:, hidden:])

    def _gates(self, x: Tensor, units: Tensor) -> tuple[Tensor, Tensor]:
        """What the inputs and the hidden layer each add to the gates. The cells' own steps do not run under vmap."""
        cell = self.cell
        return linear(x, cell.weight_ih, cell.bias_ih), linear(units, cell.weight_hh, cell.bias_hh)

    def _read_out(self, x: Tensor, units: Tensor) -> Tensor:
        return self.output(torch.cat([units, x], dim=-1) if self.skip else units).squeeze(-1)


class GRU(_Gated):
    """A layer of gated recurrent units (Cho et al. 2014), with the equations of `torch.nn.GRU`."""

    def __init__(
        self, inputs: int, hidden: int = 3, skip: bool = False, output_bias: bool = False, outputs: int = 1
    ) -> None:
        super().__init__(nn.GRUCell, inputs, hidden, skip, output_bias, outputs)
        self.state_size = hidden

    def step(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        given, remembered = (
            gates.split_with_sizes([2 * self.hidden, self.hidden], dim=-1) for gates in self._gates(x, state)
        )
        reset, update = (given[0] + remembered[0]).sigmoid().chunk(2, dim=-1)
        units = torch.lerp(torch.addcmul(given[1], reset, remembered[1]).tanh(), state, update)
        return self._read_out(x, units), units


class LSTM(_Gated):
    """A layer of long short-term memory (Hochreiter and Schmidhuber 1997), with the equations of `torch.nn.LSTM`."""

    def __init__(
        self, inputs: int, hidden: int = 3, skip: bool = False, output_bias: bool = False, outputs: int = 1
    ) -> None:
        super().__init__(nn.LSTMCell, inputs, hidden, skip, output_bias, outputs)
        self.state_size = 2 * hidden  # the hidden layer, and then the cells

    def step(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        units, cells = state.chunk(2, dim=-1)
        admit, keep, candidate, emit = torch.add(*self._gates(x, units)).chunk(4, dim=-1)
        cells = keep.sigmoid() * cells + admit.sigmoid() * candidate.tanh()
        units = emit.sigmoid() * cells.tanh()
        return self._read_out(x, units), torch.cat([units, cells], dim=-1)
