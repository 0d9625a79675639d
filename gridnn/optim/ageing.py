"""The two rules that ALC-PSO and BAM-PSO share."""

import torch
from torch import Tensor


def lifespan_change(best: Tensor, own_best: Tensor, lesser: Tensor) -> Tensor:
    """By the first improvement that holds: the best ever +2, a personal best +1, a lesser one 0; with none, -1."""
    return torch.where(best, 2, torch.where(own_best, 1, torch.where(lesser, 0, -1)))


def challengers(leader: Tensor, centre: Tensor, radius: float, lots: Tensor, draws: Tensor) -> Tensor:
    """The leader with each of its D coordinates redrawn with probability 1/D, and at least one.

    `lots` and `draws` are uniform on [0, 1), a row for each challenger.
    """
    redrawn = (lots < 1 / len(leader)) | (lots == lots.amin(dim=-1, keepdim=True))
    return torch.where(redrawn, centre + radius * (2 * draws - 1), leader)
