"""Levenberg-Marquardt, with optional Bayesian regularisation."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import InputError, require_choice, require_count, require_flag, require_number
from gridnn.optim.flat import Closure, FlatOptimizer, assign, flatten, unflatten
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.losses import Loss, require_loss
from gridnn.optim.problem import Problem, Reweighted, RowSpace, problem_of

MAX_WEIGHTS = 5000
LOSS_FLOOR = 0.1  # of the median residual; a smaller one is weighted as if it had that size
ROW_DAMPING = 0.003  # of the mean of J J's diagonal, which is added to mu in a step on a batch
MU_RANGE = (1e-100, 1e100)
FACTORS = {"fixed": (0.1, 10.0), "nielsen": (1 / 3, 2.0)}  # each rule's usual decrease and increase


def damped_step(curvature: Tensor, gradient: Tensor, damping: Tensor) -> Tensor | None:
    """Solve (J'J + diag(damping)) d = -J'r (Anvari et al. 2011, eq. 7), or give None if it is singular.

    Little damping gives the Gauss-Newton step; much damping, a short step down the gradient.
    """
    root, failed = torch.linalg.cholesky_ex(curvature + damping.diag())
    return None if failed else torch.cholesky_solve(-gradient[:, None], root)[:, 0]


def row_space_step(space: RowSpace, mu: float) -> Tensor:
    """The same step as d = -J'(J J' + mu I)^-1 r, whose system has the size of the batch and not of the net.

    The damping grows with the Jacobian, so that a net whose outputs are sensitive does not fit each batch exactly.
    """
    gram = space.gram.double()
    gram.diagonal().add_(mu + ROW_DAMPING * gram.diagonal().mean())
    root, failed = torch.linalg.cholesky_ex(gram)
    coefficients = torch.cholesky_solve(space.residuals.double()[:, None], root)[:, 0]
    if failed or not coefficients.isfinite().all():
        raise FloatingPointError("Levenberg-Marquardt met a residual or a derivative that is not finite")
    return -space.pull_back(coefficients)


def nielsen_factor(gain: float, least: float) -> float:
    """What mu is multiplied by after a success (Nielsen 1999).

    `gain` is the fall of the loss over the fall that the linear model predicted. Near one the model is good, and mu
    falls by up to the factor `least`. Near zero it is poor, and mu doubles before a step has to fail.
    """
    return max(least, 1 - (2 * gain - 1) ** 3)


def reestimate_decay(system: NormalEquations, weights: Tensor, decay: float) -> tuple[float, float]:
    """The ratio alpha / beta that the evidence favours, and gamma (Foresee and Hagan 1997).

    gamma = L - alpha tr((beta J'J + alpha I)^-1) counts the weights that the data determine. Then
    alpha = gamma / (2 w'w) and beta = (n - gamma) / (2 r'r), and only their ratio moves the minimum.
    """
    eigenvalues = torch.linalg.eigvalsh(system.curvature).clamp(min=0)
    gamma = float((eigenvalues / (eigenvalues + decay)).sum())
    noise = system.squared_error / max(system.rows - gamma, 1.0)
    return max(gamma * noise / float(weights @ weights), MU_RANGE[0]), gamma


class LM(FlatOptimizer):
    """Minimises the sum of squared residuals. Without `batch`, a step that does not lower the loss is never kept.

    Args:
        params: The weights.
        mu: The initial damping. The default is that of MATLAB's trainlm, as are the factors of the fixed rule.
        decrease: What mu is multiplied by after a success; under Nielsen's rule, at best. None is 0.1, or there 1/3.
        increase: What mu is multiplied by after a failure. None is 10, or under Nielsen's rule 2.
        damping: "identity", or "diagonal" for Marquardt's diag(J'J).
        bayesian: Whether to add a weight decay, whose strength is re-estimated at every step.
        precision: "single" lets the kernels and `Residuals` take J'J in float32, and sum them in float64.
        rule: "fixed" always uses those factors. "nielsen" adapts the decrease to how well a step did, and doubles
            the increase with each failure in a row.
        loss: A loss in place of the square, such as `Pinball(0.9)`, by iteratively reweighted least squares.
        batch: If given, a step is one pass over the closure's rows, in random batches of this many. Each is solved in
            the space of its rows, with a fixed `mu`, so the net may have any size.
        lr: With `batch`, the share of each solution that is taken, 1 by default. A scheduler should let it fall.
    """

    def __init__(
        self,
        params: ParamsT,
        mu: float = 1e-3,
        decrease: float | None = None,
        increase: float | None = None,
        damping: str = "identity",
        bayesian: bool = False,
        precision: str = "double",
        rule: str = "fixed",
        loss: Loss | None = None,
        batch: int | None = None,
        lr: float | None = None,
    ) -> None:
        options: dict[str, Any] = {
            "mu": mu,
            "decrease": decrease,
            "increase": increase,
            "damping": damping,
            "bayesian": bayesian,
        }
        options |= {"precision": precision, "rule": rule, "loss": loss, "batch": batch}
        if batch is not None:
            options["lr"] = 1.0 if lr is None else lr
        elif lr is not None:
            raise InputError("lr is for steps on batches. Give batch too, or leave lr out.")
        super().__init__(params, options)
        settings = self.settings
        require_choice("rule", settings["rule"], FACTORS)
        for name, usual in zip(("decrease", "increase"), FACTORS[settings["rule"]], strict=True):
            settings[name] = usual if settings[name] is None else settings[name]
        require_number("mu", settings["mu"], 0, strict=True)
        require_number("decrease", settings["decrease"], 0, 1, strict=True)
        require_number("increase", settings["increase"], 1, strict=True)
        require_choice("damping", settings["damping"], ("identity", "diagonal"))
        require_flag("bayesian", settings["bayesian"])
        require_choice("precision", settings["precision"], ("double", "single"))
        require_loss(settings["loss"])
        count = sum(p.numel() for p in self.trainable)
        if settings["batch"] is not None:
            self._check_batches()
        elif count > MAX_WEIGHTS:
            raise InputError(
                f"LM solves for at most {MAX_WEIGHTS:,} weights at once, not {count:,}. Give it batch=128."
            )
        self.solver_state.update(mu=settings["mu"], decay=0.0, gamma=float(count), steps=0, stalled=False)

    def _check_batches(self) -> None:
        require_count("batch", self.settings["batch"])
        require_number("lr", self.settings.get("lr"), 0)
        if self.settings["bayesian"] or self.settings["damping"] != "identity":
            raise InputError("bayesian and damping=diagonal need J'J, which batch does without. Leave one out.")

    @property
    def diagnostics(self) -> dict[str, float]:
        figures = {"log10_mu": math.log10(self.solver_state["mu"])}
        if self.settings["bayesian"]:
            figures |= {"weight_decay": self.solver_state["decay"], "effective_weights": self.solver_state["gamma"]}
        return figures

    @property
    def stop_reason(self) -> str | None:
        return "no step lowers the loss" if self.solver_state["stalled"] else None

    def _step(self, closure: Closure) -> Tensor:
        problem = problem_of(closure)
        single = self.settings["precision"] == "single"
        if loss := self.settings["loss"]:
            floor = LOSS_FLOOR * float(problem.values().abs().median())
            problem = Reweighted(problem, loss, max(floor, 1e-12))
        if self.settings["batch"]:
            mse = self._pass_in_batches(problem, single)
        else:
            mse = self.descend(problem.normal_equations(self.trainable, single), problem.squared_error)
        return self.trainable[0].new_tensor(mse)

    def _pass_in_batches(self, problem: Problem, single: bool) -> float:
        """Returns the mean loss of the batches, each from before its own step."""
        settings = self.settings
        parameters = self.trainable
        rows = problem.count
        self.solver_state["steps"] += 1
        batches = iter([problem])
        if rows > settings["batch"]:
            order = torch.randperm(rows, generator=torch.Generator().manual_seed(self.solver_state["steps"]))
            batches = map(problem.take, order.tensor_split(math.ceil(rows / settings["batch"])))
        total = 0.0
        count = 0
        for batch in batches:
            space = batch.row_space(parameters, single)
            total += batch.squared_error() if settings["loss"] else float(space.residuals.square().sum())
            count += len(space.residuals)
            changes = unflatten(row_space_step(space, settings["mu"]), parameters)
            for parameter, change in zip(parameters, changes, strict=True):
                parameter.detach().add_(change, alpha=settings["lr"])
        return total / count

    def _resize(self, before: tuple[bool, ...]) -> None:
        self.solver_state["stalled"] = False

    @torch.no_grad()
    def descend(self, system: NormalEquations, squared_error: Callable[[], float]) -> float:
        """One step from given normal equations, raising mu until the loss falls. Returns the MSE where it ends.

        `squared_error` gives the sum of squared residuals at the parameters' present values.
        """
        if not (math.isfinite(system.squared_error) and system.curvature.diagonal().isfinite().all()):
            raise FloatingPointError("Levenberg-Marquardt met a residual or a derivative that is not finite")
        state = self.solver_state
        settings = self.settings
        parameters = self.trainable
        weights = flatten(parameters)
        # The first step is plain, because the evidence means nothing at random weights.
        if settings["bayesian"] and state["steps"] and weights.any():
            state["decay"], state["gamma"] = reestimate_decay(system, weights, state["decay"] or settings["mu"])
        state["steps"] += 1
        decay = state["decay"]
        loss = system.squared_error + decay * float(weights @ weights)
        scale = torch.ones_like(weights)
        if settings["damping"] == "diagonal":
            scale = torch.where(system.curvature.diagonal() > 0, system.curvature.diagonal(), scale)

        mu = state["mu"]
        increase = settings["increase"]
        nielsen = settings["rule"] == "nielsen"
        gradient = system.gradient + decay * weights
        while mu < MU_RANGE[1]:
            change = damped_step(system.curvature, gradient, mu * scale + decay)
            if change is not None:
                assign(weights + change, parameters)
                trial = flatten(parameters)
                if trial.equal(weights):
                    break
                error = squared_error()
                state["trials"] = state.get("trials", 0) + 1
                if (fall := loss - error - decay * float(trial @ trial)) > 0:
                    factor = settings["decrease"]
                    if nielsen:
                        predicted = float(change @ (mu * scale * change - gradient))
                        factor = nielsen_factor(fall / max(predicted, fall), factor)
                    state.update(mu=max(mu * factor, MU_RANGE[0]), stalled=False)
                    return error / system.rows
            mu *= increase
            increase *= 2 if nielsen else 1
        assign(weights, parameters)
        state.update(mu=settings["mu"], stalled=True)
        return system.squared_error / system.rows
