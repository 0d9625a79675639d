"""The one cell behind every built-in model: a hidden layer whose feedback is data."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

import torch
from torch import Tensor, nn

from gridnn.errors import InputError, require_choice, require_count, require_flag, require_number
from gridnn.models.recurrent import Recurrent

Feedback = Literal["none", "hidden", "output", "settling"]


def layers_of(hidden: int | Sequence[int], least: int = 1) -> list[int]:
    """The units of each hidden layer."""
    layers: list[Any] = list(hidden) if isinstance(hidden, list | tuple) and hidden else [hidden]
    for units in layers:
        require_count("hidden", units, least)
    return layers


class Network(Recurrent):
    """h = f(beta W [context, x, 1]) and y = v . [h, x if `skip`, 1 if `output_bias`].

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
    """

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
    ) -> None:
        super().__init__()
        require_flag("skip", skip)
        require_flag("output_bias", output_bias)
        require_count("inputs", inputs)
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
        self.external = inputs - replaced
        self.context = {"none": 0, "output": max(replaced, 1)}.get(feedback, hidden)
        self.state_size = 0 if feedback == "settling" else self.context

        width = self.context + self.external + 1
        # Each unit starts with a standard deviation near one on standardised inputs, and the output near zero.
        self.hidden_weight = nn.Parameter(torch.randn(layers[0], width) / width**0.5)
        self.upper_weights: list[str] = []  # the names of the further layers' weights, in order
        for number, (below, units) in enumerate(pairwise(layers), 2):
            self.upper_weights.append(f"hidden_weight_{number}")
            setattr(self, self.upper_weights[-1], nn.Parameter(self._upper_layer(below, units)))
        self.output_weight = nn.Parameter(torch.zeros(hidden + skip * self.external + output_bias))
        nn.init.normal_(self.output_weight[:hidden].detach(), std=0.1)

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
        drive, direct = self._from_inputs(x)
        units = self._activate(drive + context @ self.hidden_weight[:, : self.context].T if self.context else drive)
        for name in self.upper_weights:
            weights = getattr(self, name)
            units = self._activate(nn.functional.linear(units, weights[:, :-1], weights[:, -1]))
        return units @ self.output_weight[: self.hidden] + direct, units

    def _from_inputs(self, x: Tensor) -> tuple[Tensor, Tensor | float]:
        """What the inputs and biases add to the hidden layer's drive, and to the output."""
        drive = nn.functional.linear(x, self.hidden_weight[:, self.context : -1], self.hidden_weight[:, -1])
        direct = x @ self.output_weight[self.hidden : self.hidden + self.external] if self.skip else 0.0
        return drive, direct + self.output_weight[-1] if self.output_bias else direct

    def _activate(self, drive: Tensor) -> Tensor:
        drive = drive if self.beta == 1 else self.beta * drive
        return drive.sigmoid() if self.activation == "logistic" else drive.tanh()

    def _unroll_hidden(self, x: Tensor) -> Tensor:
        """`step` over all rows, with as little as possible inside the loop, where each call into torch counts."""
        gaps = x[:, 0].isnan()
        drives, direct = self._from_inputs(x.masked_fill(gaps[:, None], 0))
        feedback = self.hidden_weight[:, : self.context]
        layers = [drives[0]]
        fresh = True
        for drive, gap in zip(drives.unbind(), gaps.tolist(), strict=True):
            layers.append(self._activate(drive if fresh else drive + (feedback * layers[-1]).sum(dim=-1)))
            fresh = gap
        return (torch.stack(layers[1:]) @ self.output_weight[: self.hidden] + direct).masked_fill(gaps, torch.nan)

    def initial_state(self, x: Tensor) -> Tensor:
        return x[: self.replaced] if self.replaced else super().initial_state(x)

    def step(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        output, units = self.cell(x[self.replaced :], state)
        return output, units if self.feedback == "hidden" else torch.cat([output[None], state[:-1]])

    def forward(self, x: Tensor) -> Tensor:
        if self.state_size:
            return self._unroll_hidden(x) if self.feedback == "hidden" else super().forward(x)
        x = self.expand(x)
        output, units = self.cell(x, x.new_zeros(*x.shape[:-1], self.context))
        moving = torch.ones_like(output, dtype=torch.bool)
        # A mask stops each row by its own test; a `break` would tie it to the batch and defeat vmap.
        for _ in range(self.passes - 1):
            latest, units = self.cell(x, units)
            output, moving = torch.where(moving, latest, output), moving & ((latest - output).abs() > self.tolerance)
        return output
