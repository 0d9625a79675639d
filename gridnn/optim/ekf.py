"""The extended Kalman filter, with the weights as its state."""

import math
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.errors import InputError, require_choice, require_flag, require_number
from gridnn.optim.flat import Closure, FlatOptimizer, add_to, overrides
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.losses import Loss, require_loss
from gridnn.optim.problem import Problem, WorkingProblem, problem_of

MAX_COVARIANCE_ENTRIES = 5000**2  # 200 MB in float64
# With r="auto", R is a multiple of the recent mean squared error. It exceeds the noise, since the errors of a
# linearisation are not independent from row to row, and a filter that trusts the first ones cannot recover.
NOISE_FACTOR = 10.0
# That mean remembers a tenth of the residuals seen. With a short memory, R would rise wherever the rows are hard.
SHORTEST_MEMORY = 32
MEMORY_GROWTH = 0.1
LONGEST_MEMORY = 1000
LEAST_NOISE = 1e-10  # which keeps P positive definite on data without noise
ROUNDING = 1e-5  # the share by which the diagonal of a block's J'J is raised
FIRST_ERROR = 1.0  # the mean squared error that is assumed before any is seen
LOSS_WINDOW = 32  # the fewest residuals from which the curvature of another loss is estimated
_FORMS = frozenset({"blocks", "information"})  # in one of which the state holds P
_NOT_FINITE = "the Kalman filter met a residual or a derivative that is not finite"


def kalman_step(blocks: list[Tensor], residuals: Tensor, jacobian: Tensor, r: float, clip: float | None) -> Tensor:
    """Update the covariance in place and return the change of the weights (Alanis et al. 2013, eq. 7-9).

    With G = P H' and C C' = R + H G by Cholesky, U = G C'^-1 gives K = U C^-1 and K H P = U U'. Subtracting that
    square keeps P symmetric, at O(L^2) a residual. `blocks` holds the diagonal blocks of P, in stacks of equal size:
    they share one innovation, and the global filter is the case of a single block. The drift Q is added afterwards.
    """
    if jacobian.shape == (1, blocks[0].shape[1]):
        return _scalar_step(blocks[0][0], float(residuals), jacobian[0], r, clip or math.inf)
    outputs = len(residuals)
    slices = jacobian.T.split([block.shape[0] * block.shape[1] for block in blocks])
    gains = [block @ h.reshape(*block.shape[:2], outputs) for block, h in zip(blocks, slices, strict=True)]
    gain = torch.cat([piece.reshape(-1, outputs) for piece in gains])
    innovation = jacobian @ gain
    innovation.diagonal().add_(r)
    root, failed = torch.linalg.cholesky_ex(innovation)
    surprise = torch.linalg.solve_triangular(root, residuals[:, None], upper=False)
    if failed or not (root.isfinite().all() & surprise.isfinite().all()):
        raise FloatingPointError(_NOT_FINITE)
    factor = torch.linalg.solve_triangular(root, gain.T, upper=False).T
    sizes = [len(h) for h in slices]
    for block, u in zip(blocks, factor.split(sizes), strict=True):
        u = u.reshape(*block.shape[:2], outputs)
        square = u @ u.mT
        block -= square if outputs == 1 else (square + square.mT) / 2
    return -(factor @ (surprise if clip is None else surprise.clamp(-clip, clip)))[:, 0]


def _scalar_step(covariance: Tensor, residual: float, h: Tensor, r: float, clip: float) -> Tensor:
    """The same step for one residual and one block. C is then a number, which saves most of the calls into torch."""
    gain = covariance.mv(h)
    variance = r + float(h.dot(gain))
    if not (math.isfinite(residual) and 0 < variance < math.inf):
        raise FloatingPointError(_NOT_FINITE)
    deviation = math.sqrt(variance)
    u = gain.div_(deviation)
    covariance.addr_(u, u, alpha=-1)
    return u.mul_(-min(max(residual / deviation, -clip), clip))


def information_step(information: Tensor, system: NormalEquations, r: float, raised: float) -> tuple[Tensor, Tensor]:
    """The same step in terms of A, the inverse of P. Return A + J'J / r, and the change of the weights.

    The cost no longer grows with the square of the number of residuals, so a block of rows is one matrix product.
    The diagonal of J'J is first `raised` by that share.
    """
    updated = information.add(system.curvature, alpha=1 / r)
    updated.diagonal().add_(system.curvature.diagonal(), alpha=raised / r)
    root, failed = torch.linalg.cholesky_ex(updated)
    change = torch.cholesky_solve(system.gradient[:, None] / -r, root)[:, 0]
    if failed or not change.isfinite().all():
        raise FloatingPointError(_NOT_FINITE)
    return updated, change


class EKF(FlatOptimizer):
    """An extended Kalman filter, which trains a module one sample, a few, or a block of them at a time.

    Args:
        params: The weights, or groups of them that each have their own `p0` and `q`.
        p0: Their initial variance.
        q: The variance by which each may drift in a step. Above zero, the filter never stops learning.
        r: The variance of a residual's noise. With "auto", it follows the filter's own errors.
        decoupled: None keeps the whole covariance; "tensor" a block for each parameter; "neuron" a block for each
            row of a matrix.
        clip: If given, a residual counts for at most this many of its predicted standard deviations.
        blocks: Whether a step takes its rows as one block, in information form, which is far faster for many rows.
            The drift is then q for each row. With `decoupled` or `clip`, which need P itself, it has no effect.
        loss: A loss in place of the square, such as `Huber(1.0)`. It is minimised by Fisher's scoring.
    """

    per_group = ("p0", "q")
    state_keys = _FORMS

    def __init__(
        self,
        params: ParamsT,
        p0: float = 1.0,
        q: float = 0.0,
        r: float | str = 0.1,
        decoupled: str | None = None,
        clip: float | None = None,
        blocks: bool = False,
        loss: Loss | None = None,
    ) -> None:
        options = {"p0": p0, "q": q, "r": r, "decoupled": decoupled, "clip": clip, "blocks": blocks, "loss": loss}
        super().__init__(params, options)
        settings = self.settings
        require_loss(settings["loss"])
        if settings["r"] != "auto":
            require_number("r, unless it is auto,", settings["r"], 0, strict=True)
        require_choice("decoupled", settings["decoupled"], (None, "tensor", "neuron"))
        require_flag("blocks", settings["blocks"])
        if settings["clip"] is not None:
            require_number("clip", settings["clip"], 0, strict=True)
        self.covariance_blocks = self._prior()

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        require_number("p0", param_group.get("p0", self.defaults["p0"]), 0, strict=True)
        require_number("q", param_group.get("q", self.defaults["q"]), 0)
        super().add_param_group(param_group)

    @property
    def in_blocks(self) -> bool:
        """Whether steps are taken in information form."""
        return self.settings["blocks"] and not self.settings["decoupled"] and not self.settings["clip"]

    @property
    def recent_error(self) -> float:
        """With r="auto", the mean square of the latest residuals, each from before it was learnt."""
        return self.solver_state.get("error", FIRST_ERROR)

    @property
    def noise(self) -> float:
        """R as of the latest correction."""
        return self._noise_at(self.recent_error)

    @property
    def covariance(self) -> Tensor:
        """A copy of P, L x L in the order of the parameters. Assigning to it sets P, or P's diagonal blocks."""
        self._follow_the_parameters()
        if "information" in self.solver_state:
            return _inverse(self.solver_state["information"])
        return torch.block_diag(*(block for stack in self.covariance_blocks for block in stack))

    @covariance.setter
    def covariance(self, matrix: Tensor) -> None:
        self._follow_the_parameters()
        stacks = self._prior()
        start = 0
        for block in (block for stack in stacks for block in stack):
            span = slice(start, start + len(block))
            block.copy_(matrix[span, span])
            start = span.stop
        self.covariance_blocks = stacks

    @property
    def covariance_blocks(self) -> list[Tensor]:
        """The live diagonal blocks of P, in stacks of equal size. The global filter has one stack of one."""
        if "information" in self.solver_state:
            self.covariance_blocks = [self.covariance[None]]
        return self.solver_state["blocks"]

    @covariance_blocks.setter
    def covariance_blocks(self, stacks: list[Tensor]) -> None:
        self.solver_state.pop("information", None)
        self.solver_state["blocks"] = stacks

    def saved_covariance(self) -> dict[str, Any]:
        """Copy P or its inverse, whichever the filter holds, since turning one into the other is costly."""
        return {form: deepcopy(self.solver_state[form]) for form in _FORMS if form in self.solver_state}

    def restore_covariance(self, saved: dict[str, Any]) -> None:
        for form in _FORMS:
            self.solver_state.pop(form, None)
        self.solver_state.update(saved)

    @property
    def diagnostics(self) -> dict[str, float]:
        stacks = self.solver_state.get("blocks") or [self.covariance[None]]
        variances = torch.cat([stack.diagonal(dim1=1, dim2=2).reshape(-1) for stack in stacks])
        figures = {"covariance_trace": float(variances.sum()), "smallest_variance": float(variances.min())}
        return figures | {"r": self.noise} if self.settings["r"] == "auto" else figures

    def variance(self, closure: Closure) -> Tensor:
        """The predictive variance H P H' + R of each value that the closure returns, in the shape of those values.

        With r="auto", the recent mean squared error takes the place of R.
        """
        self._follow_the_parameters()
        problem = problem_of(closure)
        covariance = self.solver_state.get("blocks") or [self.covariance[None]]
        variances = [_quadratic_form(covariance, rows.double()) for _, rows in problem.chunks(self.trainable)]
        with torch.enable_grad():
            values = problem().detach()
        noise = self.recent_error if self.settings["r"] == "auto" else self.settings["r"]
        return (torch.cat(variances) + noise).reshape(values.shape).to(values)

    def correct(self, residuals: Tensor, jacobian: Tensor) -> None:
        """One correction from given residuals (output minus target) and their Jacobian, of shape (rows, L).

        If a subclass overrides this, every step goes through it.
        """
        self._follow_the_parameters()
        parameters = self.trainable
        residuals = _plain(residuals).flatten()
        shape = (residuals.numel(), sum(p.numel() for p in parameters))
        if jacobian.shape != shape:
            raise ValueError(
                f"The Jacobian must have the shape {shape}, a row for each residual; got {tuple(jacobian.shape)}."
            )
        jacobian = _plain(jacobian)
        if self.in_blocks and shape[0] > 1:
            self.correct_block(NormalEquations.of(residuals, jacobian))
            return
        error = (
            self._error_with(float(residuals.dot(residuals)), shape[0]) if self.settings["r"] == "auto" else math.nan
        )
        change = kalman_step(self.covariance_blocks, residuals, jacobian, self._noise_at(error), self.settings["clip"])
        add_to(parameters, change)
        self._move_on(error, shape[0], steps=1)

    def correct_block(self, system: NormalEquations) -> None:
        """One correction of the global filter from the normal equations of a block of rows."""
        self._follow_the_parameters()
        if not (math.isfinite(system.squared_error) and system.curvature.diagonal().isfinite().all()):
            raise FloatingPointError(_NOT_FINITE)
        error = self._error_with(system.squared_error, system.rows)
        # Under a small R, the rounding of J'J in float32 would outweigh the prior.
        raised = ROUNDING if self.settings["r"] == "auto" else 0.0
        information, change = information_step(self._information(), system, self._noise_at(error), raised)
        self.solver_state["information"] = information
        add_to(self.trainable, change)
        self._move_on(error, system.rows, steps=system.rows)

    def _error_with(self, squared_error: float, count: int) -> float:
        """The recent error, with that many further residuals averaged in."""
        memory = min(SHORTEST_MEMORY + MEMORY_GROWTH * self.solver_state.get("seen", 0), LONGEST_MEMORY)
        kept = (1 - 1 / memory) ** count
        return kept * self.recent_error + (1 - kept) * squared_error / count

    def _noise_at(self, error: float) -> float:
        """Beyond one, R grows only as the root of the error, or the weights could never reach large targets."""
        r = self.settings["r"]
        return max(NOISE_FACTOR * min(error, math.sqrt(error)), LEAST_NOISE) if r == "auto" else r

    def _move_on(self, error: float, count: int, steps: int) -> None:
        """After a correction by `count` residuals, remember their error, and let the weights drift for `steps`."""
        if self.settings["r"] == "auto":
            self.solver_state.update(error=error, seen=self.solver_state.get("seen", 0) + count)
        if any(group["q"] for group in self.param_groups):
            stacks = self.covariance_blocks
            for stack, drift in zip(stacks, _by_stack(self._per_weight("q"), stacks), strict=True):
                stack.diagonal(dim1=1, dim2=2).add_(drift * steps)

    def forget(self, remembered: float) -> None:
        """Keep that share of what the filter has learnt about its weights, and fall back toward the prior."""
        prior = (1 - remembered) / self._per_weight("p0")
        if "information" in self.solver_state or (self.in_blocks and self.settings["r"] != "auto"):
            self._information().mul_(remembered).diagonal().add_(prior)
            return
        # (k P^-1 + D)^-1 = (k I + P D)^-1 P needs no inverse of P, which may be nearly singular.
        stacks = self.covariance_blocks
        for stack, piece in zip(stacks, _by_stack(prior, stacks), strict=True):
            divisor = stack * piece[:, None]
            divisor.diagonal(dim1=1, dim2=2).add_(remembered)
            faded = torch.linalg.solve(divisor, stack)
            stack.copy_((faded + faded.mT) / 2)

    def _per_weight(self, option: str) -> Tensor:
        """Each trainable weight's value of an option that its group sets."""
        pieces = []
        for group in self.param_groups:
            count = sum(p.numel() for p in group["params"] if p.requires_grad)
            pieces.append(torch.full([count], group[option], dtype=torch.float64, device=self.device))
        return torch.cat(pieces)

    def _information(self) -> Tensor:
        """The live inverse of P."""
        state = self.solver_state
        if "information" not in state:
            state["information"] = _inverse(self.covariance)
            del state["blocks"]
        return state["information"]

    def _step(self, closure: Closure) -> Tensor:
        problem = problem_of(closure)
        loss = self.settings["loss"]
        if not loss:
            return self.trainable[0].new_tensor(self._learn(problem))
        residuals = problem.values()
        recent = self._recent_with(residuals)
        self._learn(WorkingProblem(problem, loss, loss.inverse_curvature(recent)))
        self.solver_state["recent"] = recent[-LOSS_WINDOW:].clone()
        return loss(residuals).mean().to(self.trainable[0])

    def _learn(self, problem: Problem) -> float:
        """One correction. Returns the mean squared residual from before it."""
        if self.in_blocks and not overrides(self, EKF, "correct"):
            system = problem.normal_equations(self.trainable)
            self.correct_block(system)
            return system.squared_error / system.rows
        residuals, jacobian = problem.linearised(self.trainable)
        mse = float(residuals.square().mean())
        self.correct(residuals, jacobian)
        return mse

    def _recent_with(self, residuals: Tensor) -> Tensor:
        """These residuals, after enough earlier ones to fill the window. At first those have the size of the noise."""
        assumed = math.sqrt(self.noise) * residuals.new_tensor([1, -1]).repeat(LOSS_WINDOW // 2)
        earlier = self.solver_state.get("recent", assumed)
        return torch.cat([earlier[len(residuals) :], residuals])

    def _prior(self) -> list[Tensor]:
        decoupled = self.settings["decoupled"]
        shapes = _partition(self.trainable, decoupled)
        entries = sum(count * size**2 for count, size in shapes)
        if entries > MAX_COVARIANCE_ENTRIES:
            remedy = "a smaller net" if decoupled == "neuron" else "decoupled=neuron, or a smaller net"
            raise InputError(
                f"The covariance of {len(self.weights):,} weights would take {entries * 8 / 1e9:.1f} GB and be "
                f"rewritten at every step. Use {remedy}."
            )
        variances = self._per_weight("p0").split([count * size for count, size in shapes])
        return [variance.view(shape).diag_embed() for variance, shape in zip(variances, shapes, strict=True)]

    def _resize(self, before: tuple[bool, ...]) -> None:
        """Parameters that stay keep their covariance, and those that were thawed start from p0."""
        group = list(zip(self._parameters, before, strict=True))
        if self.settings["decoupled"]:
            old = iter(self.covariance_blocks)
            kept = {id(p): next(old) for p, trained in group if trained and p.numel()}
            filled = [p for p in self.trainable if p.numel()]
            self.covariance_blocks = [kept.get(id(p), prior) for p, prior in zip(filled, self._prior(), strict=True)]
            return
        were = torch.cat([torch.full([p.numel()], trained, device=p.device) for p, trained in group])
        are = torch.cat([torch.full([p.numel()], p.requires_grad, device=p.device) for p, _ in group])
        old_places = are[were].nonzero()
        new_places = were[are].nonzero()
        covariance = self._prior()[0][0]
        covariance[new_places, new_places.T] = self.covariance[old_places, old_places.T]
        self.covariance = covariance


def _plain(tensor: Tensor) -> Tensor:
    """The tensor in float64 and without a graph. Each call into torch counts in a correction, so none is wasted."""
    return tensor.detach().double() if tensor.requires_grad or tensor.dtype != torch.float64 else tensor


def _by_stack(values: Tensor, stacks: list[Tensor]) -> list[Tensor]:
    """Divide a value for each weight into pieces in the shapes of the stacks' diagonals."""
    pieces = values.split([stack.shape[:2].numel() for stack in stacks])
    return [piece.view(stack.shape[:2]) for piece, stack in zip(pieces, stacks, strict=True)]


def _quadratic_form(blocks: list[Tensor], jacobian: Tensor) -> Tensor:
    """h P h' for each row h of the Jacobian."""
    slices = jacobian.T.split([block.shape[0] * block.shape[1] for block in blocks])
    pieces = (h.reshape(*block.shape[:2], -1) for block, h in zip(blocks, slices, strict=True))
    return torch.stack([(block @ h * h).sum(dim=(0, 1)) for block, h in zip(blocks, pieces, strict=True)]).sum(dim=0)


def _inverse(matrix: Tensor) -> Tensor:
    inverse = torch.cholesky_inverse(torch.linalg.cholesky(matrix))
    return ((inverse + inverse.T) / 2).contiguous()


def _partition(parameters: list[Tensor], decoupled: str | None) -> list[tuple[int, int]]:
    """The count and size of each stack of covariance blocks."""
    if decoupled is None:
        return [(1, sum(p.numel() for p in parameters))]
    rows = [len(p) if decoupled == "neuron" and p.dim() > 1 else 1 for p in parameters]
    return [(count, p.numel() // count) for count, p in zip(rows, parameters, strict=True) if p.numel()]
