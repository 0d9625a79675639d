"""The one cell behind every built-in model: a hidden layer whose feedback is data."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

from gridnn.errors import InputError, require_choice, require_count, require_flag, require_number
from gridnn.models.recurrent import Recurrent

MOST_UNITS = 4096  # in a layer

Feedback = Literal["none", "hidden", "output", "settling"]


def layers_of(hidden: int | Sequence[int], least: int = 1) -> list[int]:
    """The units of each hidden layer."""
    layers: list[Any] = list(hidden) if isinstance(hidden, list | tuple) and hidden else [hidden]
    for units in layers:
        require_count("hidden", units, least, MOST_UNITS)
    return layers


class Network(Recurrent):
    """The cell h = f(beta W [context, x, 1]), with the output y = V [h, x if `skip`, 1 if `output_bias`].

    Args:
        inputs: Columns of the input.
        hidden: Hidden units; or a list with the units of each layer, of which the last feeds the output.
        feedback: What the context holds: nothing, the previous row's hidden layer, the latest outputs, or the
            same row's hidden layer ("settling").
        replaced: Leading input columns whose place the latest outputs take. They seed the context after a gap.
        activation: "logistic" or "tanh".
        beta: The activation's slope.
        skip: Whether the inputs also reach the output directly.
        output_bias: Whether the output has a bias.
        outputs: With one, each row gives a number. With several, it gives a vector, and torch runs the network.
    """

    steps_many_rows = True
    tolerance = 0.0
    passes = 1

    def __init__(
        self,
        inputs: int,
        hidden: int | Sequence[int],
        feedback: Feedback = "none",
        replaced: int = 0,
        *,
        activation: str = "logistic",
        beta: float = 1.0,
        skip: bool = False,
        output_bias: bool = False,
        outputs: int = 1,
    ) -> None:
        super().__init__()
        require_flag("skip", skip)
        require_flag("output_bias", output_bias)
        require_count("inputs", inputs)
        require_count("outputs", outputs)
        layers = layers_of(hidden, least=0 if skip and feedback == "none" else 1)
        if len(layers) > 1 and feedback in ("hidden", "settling"):
            raise InputError(f"A hidden layer that feeds back must be the only one; got hidden={hidden!r}.")
        hidden = layers[-1]
        require_choice("activation", activation, ("logistic", "tanh"))
        require_number("beta", beta, 0, strict=True)
        self.hidden = hidden
        self.feedback = feedback
        self.replaced = replaced
        self.activation = activation
        self.beta = beta
        self.skip = skip
        self.output_bias = output_bias
        self.outputs = outputs
        self.external = inputs - replaced
        self.context = {"none": 0, "output": max(replaced, outputs)}.get(feedback, hidden)
        self.state_size = 0 if feedback == "settling" else self.context

        width = self.context + self.external + 1
        # Each unit starts with a standard deviation near one on standardised inputs, and the output near zero.
        self.hidden_weight = nn.Parameter(torch.randn(layers[0], width) / width**0.5)
        self.upper_weights: list[str] = []  # the names of the further layers' weights, in order
        for number, (below, units) in enumerate(pairwise(layers), 2):
            self.upper_weights.append(f"hidden_weight_{number}")
            setattr(self, self.upper_weights[-1], nn.Parameter(self._upper_layer(below, units)))
        readout = torch.zeros(outputs, hidden + skip * self.external + output_bias)
        readout[:, :hidden] = torch.empty(outputs, hidden).normal_(std=0.1)
        self.output_weight = nn.Parameter(readout if outputs > 1 else readout[0])

    def _upper_layer(self, below: int, units: int) -> Tensor:
        """The last column is the bias. It centres logistic inputs, which also vary only a quarter as much."""
        weights = torch.randn(units, below) / below**0.5
        if self.activation == "tanh":
            return torch.cat([weights, torch.zeros(units, 1)], dim=1)
        return torch.cat([4 * weights, -2 * weights.sum(dim=1, keepdim=True)], dim=1)

    def expand(self, x: Tensor) -> Tensor:
        """A fixed transformation of the inputs, applied before any weight."""
        return x

    def cell(self, x: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """The output and the hidden layer, for one row or many."""
        one = x.new_ones(*x.shape[:-1], 1)
        units = self._activate(linear(torch.cat([context, x, one], dim=-1), self.hidden_weight))
        for name in self.upper_weights:
            units = self._activate(linear(torch.cat([units, one], dim=-1), getattr(self, name)))
        return self._read_out(x, units), units

    def _read_out(self, x: Tensor, units: Tensor) -> Tensor:
        seen = [units]
        if self.skip:
            seen.append(x)
        if self.output_bias:
            seen.append(x.new_ones(*x.shape[:-1], 1))
        return linear(torch.cat(seen, dim=-1), self.output_weight)

    def _activate(self, drive: Tensor) -> Tensor:
        drive = drive if self.beta == 1 else self.beta * drive
        return drive.sigmoid() if self.activation == "logistic" else drive.tanh()

    def _unroll_hidden(self, x: Tensor) -> Tensor:
        """`step` over all rows, with as little as possible inside the loop, where each call into torch counts."""
        gaps = x[:, 0].isnan()
        x = x.masked_fill(gaps[:, None], 0)
        drives = linear(x, self.hidden_weight[:, self.context : -1], self.hidden_weight[:, -1])
        feedback = self.hidden_weight[:, : self.context]
        layers = [drives[0]]
        fresh = True
        for drive, gap in zip(drives.unbind(), gaps.tolist(), strict=True):
            layers.append(self._activate(drive if fresh else drive + (feedback * layers[-1]).sum(dim=-1)))
            fresh = gap
        return self._read_out(x, torch.stack(layers[1:])).index_fill(0, gaps.nonzero()[:, 0], torch.nan)

    def initial_state(self, x: Tensor) -> Tensor:
        return x[..., : self.replaced] if self.replaced else super().initial_state(x)

    def step(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        output, units = self.cell(x[..., self.replaced :], state)
        if self.feedback == "hidden":
            return output, units
        latest = output if self.outputs > 1 else output[..., None]
        return output, torch.cat([latest, state[..., : -self.outputs]], dim=-1)

    def forward(self, x: Tensor) -> Tensor:
        if self.state_size:
            return self._unroll_hidden(x) if self.feedback == "hidden" else super().forward(x)
        x = self.expand(x)
        output, units = self.cell(x, x.new_zeros(*x.shape[:-1], self.context))
        moving = torch.ones_like(output, dtype=torch.bool)
        # A mask stops each row by its own test; a `break` would tie it to the batch and defeat vmap.
        for _ in range(self.passes - 1):
            latest, units = self.cell(x, units)
            changed = (latest - output).abs() > self.tolerance
            output = torch.where(moving, latest, output)
            moving = moving & (changed if self.outputs == 1 else changed.any(dim=-1, keepdim=True))
        return output
