"""The papers' networks. All take `activation`, `beta`, `skip`, `output_bias` and `outputs` as `Network` does."""

from collections.abc import Sequence
from typing import Any

from gridnn.errors import InputError, require_choice, require_count, require_number
from gridnn.models.network import Network, layers_of


class MLP(Network):
    """A feedforward net. With 3 inputs and the default 10 units it has the 50 weights of Welch et al. (2009).

    `hidden=[8, 8]` gives it two hidden layers, and it then runs by autograd.
    """

    def __init__(self, inputs: int, hidden: int | Sequence[int] = 10, **options: Any) -> None:
        layers_of(hidden)
        super().__init__(inputs, hidden, "none", **options)


class Elman(Network):
    """The hidden layer also sees itself one row earlier. With 3 inputs and 5 units it has 50 weights."""

    def __init__(self, inputs: int, hidden: int = 5, **options: Any) -> None:
        super().__init__(inputs, hidden, "hidden", **options)


class Jordan(Network):
    """The hidden layer also sees the net's output one row earlier."""

    def __init__(self, inputs: int, hidden: int = 5, **options: Any) -> None:
        super().__init__(inputs, hidden, "output", **options)


class SRN(Network):
    """A simultaneous recurrent net: the hidden layer sees itself at the same row, from a zero context.

    A row is repeated until two successive outputs differ by at most `tolerance`, or `passes` times. The defaults
    are those of Welch et al. (2009).
    """

    def __init__(self, inputs: int, hidden: int = 5, tolerance: float = 0.01, passes: int = 20, **options: Any) -> None:
        require_number("tolerance", tolerance, 0)
        require_count("passes", passes)
        super().__init__(inputs, hidden, "settling", **options)
        self.tolerance = tolerance
        self.passes = passes


class RMLP(Network):
    """The recurrent multilayer perceptron (NNARX) of Alanis et al. (2013).

    The first `delays` input columns are the delayed outputs, newest first, and the rest are external inputs.
    With several `outputs`, each delay takes a column for each of them. In
    "series_parallel" mode the delayed outputs are the measurements given. In "parallel" mode the measurements
    only start a sequence, and the net then runs on its own outputs.
    """

    def __init__(
        self,
        inputs: int,
        hidden: int | Sequence[int] = 5,
        delays: int = 1,
        mode: str = "series_parallel",
        **options: Any,
    ) -> None:
        layers_of(hidden)
        require_choice("mode", mode, ("series_parallel", "parallel"))
        replaced = delays * options.get("outputs", 1)
        if mode == "series_parallel":
            super().__init__(inputs, hidden, "none", **options)
        elif 1 <= replaced <= inputs:
            super().__init__(inputs, hidden, "output", replaced, **options)
        else:
            raise InputError(f"Parallel mode needs 1 to {inputs} delayed outputs among its inputs; got {replaced}.")
