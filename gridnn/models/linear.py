"""The models that are linear in their weights: the cell without hidden units."""

from itertools import combinations_with_replacement
from math import comb

import torch
from torch import Tensor

from gridnn.errors import InputError, require_count, require_number
from gridnn.models.network import Network

MAX_PRODUCTS = 20_000


class FIR(Network):
    """A linear combination of the taps."""

    def __init__(self, inputs: int, output_bias: bool = False, outputs: int = 1) -> None:
        super().__init__(inputs, 0, skip=True, output_bias=output_bias, outputs=outputs)


class HONN(Network):
    """A high-order net: a linear output over every product of up to `order` inputs, each squashed by tanh(beta x)."""

    factors: Tensor

    def __init__(
        self, inputs: int, order: int = 2, beta: float = 1.0, output_bias: bool = True, outputs: int = 1
    ) -> None:
        require_count("order", order)
        require_number("beta", beta, 0, strict=True)
        products = comb(inputs + order, order) - 1
        if products > MAX_PRODUCTS:
            raise InputError(
                f"{inputs} inputs at order {order} make {products:,} products. Use fewer, or a lower order."
            )
        super().__init__(products, 0, beta=beta, skip=True, output_bias=output_bias, outputs=outputs)
        # Index 0 is a constant one, which pads the products of fewer than `order` inputs.
        factors = list(combinations_with_replacement(range(inputs + 1), order))[1:]
        self.register_buffer("factors", torch.tensor(factors).T.contiguous(), persistent=False)

    def expand(self, x: Tensor) -> Tensor:
        squashed = torch.cat([torch.ones_like(x[..., :1]), (self.beta * x).tanh()], dim=-1)
        products = squashed[..., self.factors[0]]
        for factor in self.factors[1:]:
            products = products * squashed[..., factor]
        return products
