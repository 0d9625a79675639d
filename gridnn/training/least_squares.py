"""The direct fit of what is linear in a model."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import InputError, require_choice
from gridnn.optim.flat import Closure, FlatOptimizer, assign, flatten
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.problem import problem_of

CUTOFFS = (1e-12, 1e-6, 1e-4, 1e-2)  # of singular values, as shares of the largest
TOEPLITZ_TOLERANCE = 0.05


class LeastSquares(FlatOptimizer):
    """A direct solver for the output layer: all of an FIR filter or a HONN, or the readout of a random hidden layer.

    Args:
        params: The weights. The output layer is the last tensor, with the one before it if the last is a lone bias.
        method: "normal" for the normal equations, or "levinson" for the autocorrelation method of a one-dimensional
            filter, which takes J'J as Toeplitz and solves by Levinson-Durbin.
    """

    def __init__(self, params: ParamsT, method: str = "normal") -> None:
        super().__init__(params, {"method": method})
        require_choice("method", self.settings["method"], ("normal", "levinson"))

    @property
    def stop_reason(self) -> str | None:
        return "the equations are solved" if self.solver_state.get("solved") else None

    def _step(self, closure: Closure) -> Tensor:
        problem = problem_of(closure)
        self.solve(problem.normal_equations(self.trainable), problem.squared_error)
        return self.trainable[0].new_tensor(problem.squared_error() / problem.count)

    @torch.no_grad()
    def solve(self, system: NormalEquations, squared_error: Callable[[], float]) -> None:
        """As `LM.descend`, but the one step solves the equations."""
        if not system.curvature.isfinite().all():
            raise FloatingPointError("least squares met a derivative that is not finite")
        layer = self.trainable[-2 if self.trainable[-1].numel() == 1 else -1 :]
        weights = flatten(layer).cpu().numpy()
        curvature = system.curvature[-len(weights) :, -len(weights) :].cpu().numpy()
        correlation = curvature @ weights - system.gradient[-len(weights) :].cpu().numpy()

        def error_at(solution: np.ndarray) -> float:
            assign(torch.from_numpy(solution), layer)
            return np.nan_to_num(squared_error(), nan=np.inf)

        if self.settings["method"] == "normal":
            # With feedback the exact solution can be unstable; one without the weakest directions then wins.
            solutions = [np.linalg.lstsq(curvature, correlation, rcond=cutoff)[0] for cutoff in CUTOFFS]
        elif np.abs(curvature - scipy.linalg.toeplitz(curvature[0])).max() <= TOEPLITZ_TOLERANCE * curvature[0, 0]:
            solutions = [scipy.linalg.solve_toeplitz(curvature[0], correlation)]
        else:
            raise InputError("method=levinson needs consecutive lags and no bias: use model=fir features=lags.")
        assign(torch.from_numpy(min(solutions, key=error_at)), layer)
        self.solver_state["solved"] = True
