"""Levenberg-Marquardt in three forms of the curvature, with optional Bayesian regularisation."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import InputError, require_choice, require_count, require_flag, require_number
from gridnn.optim import kronecker
from gridnn.optim.flat import Closure, FlatOptimizer, add_to, assign, flatten
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.losses import Loss, require_loss
from gridnn.optim.problem import PlainClosure, Problem, RowSpace, WorkingProblem, problem_of
from gridnn.optim.residuals import Residuals
from gridnn.optim.rowwise import require_independent_rows

MAX_WEIGHTS = 5000
MAX_RESIDUALS = 4096  # of a batch that is solved in the space of its rows
ROW_BATCH = 128
HALVINGS = 8  # the most, of a step in the space of the rows that raises the loss of its own batch
# The full form is chosen as long as the multiplications of a step, or those for each row, stay below these limits.
CHEAP_STEP = 2e10  # about half a second
CHEAP_ROW = 1e6
# Within a limit on the time, they are instead these:
CHEAP_STEP_PER_SECOND = 2e9  # which leaves some 20 steps
CHEAP_ROW_IN_TIME = 1e4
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


def cheapest_form(weights: int, rows: int, residuals: int, seconds: float | None) -> str:
    """The whole J'J gives by far the best steps, so it is taken as long as a step, or a row of one, stays cheap."""
    products = (residuals + weights) * weights**2  # to form J'J, and to factorise it
    step, row = (CHEAP_STEP_PER_SECOND * seconds, CHEAP_ROW_IN_TIME) if seconds else (CHEAP_STEP, CHEAP_ROW)
    return "full" if products <= max(step, row * rows) and weights <= MAX_WEIGHTS else "kronecker"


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
    """An optimizer of the sum of squared residuals. In its full form, it keeps no step that fails to lower that sum.

    Args:
        params: The weights.
        mu: The initial damping. None is 1e-3 as in MATLAB's trainlm, whose factors the fixed rule has too. The
            Kronecker form finds a damping for each layer, and multiplies it by `mu`; there None is 1.
        decrease: What mu is multiplied by after a success; under Nielsen's rule, at best. None is 0.1, or there 1/3.
        increase: What mu is multiplied by after a failure. None is 10, or under Nielsen's rule 2.
        damping: "identity", or "diagonal" for Marquardt's diag(J'J).
        bayesian: Whether to add a weight decay, whose strength is re-estimated at every step.
        precision: "single" lets the kernels and `Residuals` take J'J in float32, and sum them in float64.
        rule: "fixed" always uses those factors. "nielsen" adapts the decrease to how well a step did, and doubles
            the increase with each failure in a row.
        loss: A loss in place of the square, such as `Pinball(0.9)`, by Fisher's scoring.
        batch: The rows in a batch. None is 128 for "rows", and 512 for "kronecker".
        lr: What the steps on batches are multiplied by, 1 by default. A scheduler should let it fall.
        curvature: The form of J'J. "full" takes one step on all the rows. With the other two, a step is one pass over
            the rows in random batches, and the net may have any size: "rows" solves each batch exactly, in the space
            of its rows, and "kronecker" keeps two small factors for each layer. "auto" chooses at the first step, by
            the weights, the outputs and the rows; with `lr` and no `batch` it is "kronecker". None is "full",
            or with `batch` "auto".
    """

    state_keys = frozenset({"mu"})

    def __init__(
        self,
        params: ParamsT,
        mu: float | None = None,
        decrease: float | None = None,
        increase: float | None = None,
        damping: str = "identity",
        bayesian: bool = False,
        precision: str = "double",
        rule: str = "fixed",
        loss: Loss | None = None,
        batch: int | None = None,
        lr: float | None = None,
        curvature: str | None = None,
    ) -> None:
        rules = {"mu": mu, "decrease": decrease, "increase": increase, "rule": rule}
        form = {"curvature": curvature, "batch": batch, "damping": damping, "precision": precision}
        options: dict[str, Any] = rules | form | {"bayesian": bayesian, "loss": loss}
        if lr is not None:
            options["lr"] = lr
        super().__init__(params, options)
        settings = self.settings
        require_choice("rule", settings["rule"], FACTORS)
        for name, usual in zip(("decrease", "increase"), FACTORS[settings["rule"]], strict=True):
            settings[name] = usual if settings[name] is None else settings[name]
        if settings["mu"] is not None:
            require_number("mu", settings["mu"], 0, strict=True)
        require_number("decrease", settings["decrease"], 0, 1, strict=True)
        require_number("increase", settings["increase"], 1, strict=True)
        require_choice("damping", settings["damping"], ("identity", "diagonal"))
        require_flag("bayesian", settings["bayesian"])
        require_choice("precision", settings["precision"], ("double", "single"))
        require_loss(settings["loss"])
        require_choice("curvature", settings["curvature"], (None, "auto", "full", "rows", "kronecker"))
        self._check_form()
        self.solver_state.update(mu=self._mu, decay=0.0, gamma=float(len(self.weights)), steps=0, stalled=False)

    def _check_form(self) -> None:
        """Settle the form as far as the options do, and refuse the options that do not fit it."""
        settings = self.settings
        needs_full = settings["bayesian"] or settings["damping"] != "identity"
        in_batches = settings["batch"] is not None or "lr" in settings
        if settings["curvature"] is None:
            settings["curvature"] = "full" if settings["batch"] is None else "auto"
        if settings["curvature"] == "auto" and needs_full and not in_batches:
            settings["curvature"] = "full"
        if settings["curvature"] == "full":
            if in_batches:
                raise InputError("batch and lr are for steps on batches. Leave them out, or give another curvature.")
            if (count := len(self.weights)) > MAX_WEIGHTS:
                raise InputError(
                    f"LM solves for at most {MAX_WEIGHTS:,} weights at once, not {count:,}. Give it "
                    "curvature=kronecker, or batch=128."
                )
            return
        if needs_full:
            raise InputError("bayesian and damping=diagonal need curvature=full, and no batch. Leave one out.")
        if settings["batch"] is not None:
            require_count("batch", settings["batch"])
        elif "lr" in settings and settings["curvature"] == "auto":
            settings["curvature"] = "kronecker"
        require_number("lr", settings.setdefault("lr", 1.0), 0)

    def choose_form(self, problem: Problem, seconds: float | None = None) -> str:
        """The form of the curvature. If that is "auto", it is now chosen for good, so as to suit this problem.

        `seconds` is the CPU time that the whole training may take.
        """
        settings = self.settings
        if settings["curvature"] == "auto":
            residuals = problem.residual_count
            if settings["batch"] is None:
                settings["curvature"] = cheapest_form(len(self.weights), problem.count, residuals, seconds)
            else:
                small = residuals == problem.count and settings["batch"] <= MAX_RESIDUALS
                settings["curvature"] = "rows" if small else "kronecker"
        return settings["curvature"]

    @property
    def batch(self) -> int | None:
        """The rows in a batch, once the form is chosen. None takes all."""
        return self.settings["batch"] or {"rows": ROW_BATCH, "kronecker": kronecker.BATCH}.get(
            self.settings["curvature"]
        )

    @property
    def _mu(self) -> float:
        return self.settings["mu"] or (1.0 if self.settings["curvature"] == "kronecker" else 1e-3)

    @property
    def diagnostics(self) -> dict[str, float]:
        figures = {"log10_mu": math.log10(self._mu if self.batch else self.solver_state["mu"])}
        if self.settings["bayesian"]:
            figures |= {"weight_decay": self.solver_state["decay"], "effective_weights": self.solver_state["gamma"]}
        return figures

    @property
    def stop_reason(self) -> str | None:
        return "no step lowers the loss" if self.solver_state["stalled"] else None

    def _step(self, closure: Closure) -> Tensor:
        problem = problem_of(closure)
        if self.choose_form(problem) == "kronecker" and isinstance(problem, Residuals) and not self._closure_is_checked:
            require_independent_rows(problem.module, problem.x)  # the other forms check this with their Jacobian
        if loss := self.settings["loss"]:
            residuals = problem.values()
            scale = loss.inverse_curvature(residuals)
            scaled = self._minimise(WorkingProblem(problem, loss, scale))
            mean = float(loss(residuals).mean()) if self.batch else scaled / (2 * scale)
        else:
            mean = self._minimise(problem)
        return self.trainable[0].new_tensor(mean)

    def _minimise(self, problem: Problem) -> float:
        """One step. In batches, it returns the mean of their errors, each from before its own correction."""
        size = self.batch
        if size is None:
            with self._all_or_nothing():
                return self.descend(problem.normal_equations(self.trainable, self._single), problem.squared_error)
        # A plain closure has to run whole for each batch, so it is only divided on request.
        if (isinstance(problem, PlainClosure) and self._takes_all) or problem.count <= size:
            return self._step_on_batch(problem)
        with self._all_or_nothing():
            self.solver_state["steps"] += 1
            return fmean(map(self._step_on_batch, problem.batches(size, seed=self.solver_state["steps"])))

    @property
    def _takes_all(self) -> bool:
        return self.settings["curvature"] == "kronecker" and self.settings["batch"] is None

    @property
    def _single(self) -> bool:
        return self.settings["precision"] == "single"

    def _step_on_batch(self, batch: Problem) -> float:
        parameters = self.trainable
        lr = float(self.settings["lr"])
        if self.settings["curvature"] == "kronecker":
            return kronecker.kronecker_step(self.solver_state, batch, parameters, self._mu, lr)
        if (size := batch.residual_count) > MAX_RESIDUALS:
            raise InputError(
                f"curvature=rows solves for at most {MAX_RESIDUALS:,} residuals at once, and a batch has {size:,}. "
                "Give curvature=kronecker, or a smaller batch."
            )
        space = batch.row_space(parameters, self._single)
        change = lr * row_space_step(space, self._mu)
        is_squared = not isinstance(batch, WorkingProblem)
        error = float(space.residuals.square().sum()) if is_squared else batch.squared_error()
        add_to(parameters, change)
        for _ in range(HALVINGS):
            if batch.squared_error() <= error:
                break
            change /= 2
            add_to(parameters, -change)
        return float(space.residuals.square().mean())

    def _resize(self, before: tuple[bool, ...]) -> None:
        self.solver_state["stalled"] = False
        self.solver_state.pop("layers", None)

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
            state["decay"], state["gamma"] = reestimate_decay(system, weights, state["decay"] or self._mu)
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
        state.update(mu=self._mu, stalled=True)
        return system.squared_error / system.rows
