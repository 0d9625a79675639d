"""The extended Kalman filter, with the weights as its state."""

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import InputError, require_choice, require_number
from gridnn.optim.flat import Closure, FlatOptimizer, assign, flatten
from gridnn.optim.jacobian import jacobian, residuals_of

MAX_COVARIANCE_ENTRIES = 5000**2  # 200 MB in float64


def kalman_step(
    blocks: list[Tensor], residuals: Tensor, jacobian: Tensor, q: float, r: float, clip: float | None
) -> Tensor:
    """Update the covariance in place and return the change of the weights (Alanis et al. 2013, eq. 7-9).

    With G = P H' and C C' = R + H G by Cholesky, U = G C'^-1 gives K = U C^-1 and K H P = U U'. Subtracting that
    square keeps P symmetric, at O(L^2) a residual. `blocks` holds the diagonal blocks of P, in stacks of equal size:
    they share one innovation, and the global filter is the case of a single block.
    """
    outputs = len(residuals)
    slices = jacobian.T.split([block.shape[0] * block.shape[1] for block in blocks])
    gains = [block @ h.reshape(*block.shape[:2], outputs) for block, h in zip(blocks, slices, strict=True)]
    gain = torch.cat([piece.reshape(-1, outputs) for piece in gains])
    innovation = jacobian @ gain
    innovation.diagonal().add_(r)
    root, failed = torch.linalg.cholesky_ex(innovation)
    surprise = torch.linalg.solve_triangular(root, residuals[:, None], upper=False)
    if failed or not (root.isfinite().all() & surprise.isfinite().all()):
        raise FloatingPointError("the Kalman filter met a residual or a derivative that is not finite")
    factor = torch.linalg.solve_triangular(root, gain.T, upper=False).T
    for block, u in zip(blocks, factor.split([len(h) for h in slices]), strict=True):
        u = u.reshape(*block.shape[:2], outputs)
        square = u @ u.mT
        block -= square if outputs == 1 else (square + square.mT) / 2
        block.diagonal(dim1=1, dim2=2).add_(q)
    return -(factor @ (surprise if clip is None else surprise.clamp(-clip, clip)))[:, 0]


class EKF(FlatOptimizer):
    """Trains a module one sample, or a few, at a time.

    Args:
        params: The weights.
        p0: Their initial variance.
        q: The variance by which each may drift in a step. Above zero, the filter never stops learning.
        r: The variance of a residual's noise.
        decoupled: None keeps the whole covariance; "tensor" a block for each parameter; "neuron" a block for each
            row of a matrix.
        clip: If given, a residual counts for at most this many of its predicted standard deviations.
    """

    def __init__(
        self,
        params: ParamsT,
        p0: float = 1.0,
        q: float = 0.0,
        r: float = 0.1,
        decoupled: str | None = None,
        clip: float | None = None,
    ) -> None:
        require_number("p0", p0, 0, strict=True)
        require_number("q", q, 0)
        require_number("r", r, 0, strict=True)
        require_choice("decoupled", decoupled, (None, "tensor", "neuron"))
        if clip is not None:
            require_number("clip", clip, 0, strict=True)
        super().__init__(params, {"p0": p0, "q": q, "r": r, "decoupled": decoupled, "clip": clip})

        shapes = _partition(self._parameters, decoupled)
        entries = sum(count * size**2 for count, size in shapes)
        if entries > MAX_COVARIANCE_ENTRIES:
            remedy = "a smaller net" if decoupled == "neuron" else "decoupled=neuron, or a smaller net"
            raise InputError(
                f"The covariance of {sum(count * size for count, size in shapes):,} weights would take "
                f"{entries * 8 / 1e9:.1f} GB and be rewritten at every step. Use {remedy}."
            )
        device = self._parameters[0].device
        self._state["blocks"] = [
            p0 * torch.eye(size, dtype=torch.float64, device=device).repeat(count, 1, 1) for count, size in shapes
        ]

    @property
    def covariance(self) -> Tensor:
        """A copy of P, L x L in the order of the parameters."""
        return torch.block_diag(*(block for stack in self._state["blocks"] for block in stack))

    @property
    def diagnostics(self) -> dict[str, float]:
        variances = torch.cat([stack.diagonal(dim1=1, dim2=2).reshape(-1) for stack in self._state["blocks"]])
        return {"covariance_trace": float(variances.sum()), "smallest_variance": float(variances.min())}

    def step(self, closure: Closure) -> Tensor:  # type: ignore[override]
        """Learn from the closure's residuals, and return their mean square before the step."""
        residuals = residuals_of(closure)
        self._correct(residuals.detach().double(), jacobian(residuals, self._parameters))
        return residuals.detach().square().mean()

    def _correct(self, residuals: Tensor, jacobian: Tensor) -> None:
        q, r, clip = (self._settings[name] for name in ("q", "r", "clip"))
        change = kalman_step(self._state["blocks"], residuals, jacobian, q, r, clip)
        assign(flatten(self._parameters) + change, self._parameters)


def _partition(parameters: list[Tensor], decoupled: str | None) -> list[tuple[int, int]]:
    """The count and size of each stack of covariance blocks."""
    if decoupled is None:
        return [(1, sum(p.numel() for p in parameters))]
    rows = [len(p) if decoupled == "neuron" and p.dim() > 1 else 1 for p in parameters]
    return [(count, p.numel() // count) for count, p in zip(rows, parameters, strict=True) if p.numel()]
