"""What the optimizers share: their parameters seen as one vector, and state that survives saving exactly."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from gridnn.optim.mistakes import checked_at_first
from gridnn.optim.switches import full_precision

Closure = Callable[[], Tensor]

_LABELS = {"params", "param_names", "name"}  # keys of a group that are no options
# torch guards its optimizers' methods against torch.compile, whose import takes longer than most trainings here.
_uncompiled = inspect.unwrap


def flatten(parameters: Iterable[Tensor]) -> Tensor:
    """A float64 copy of the parameters, end to end."""
    return torch.cat([p.detach().reshape(-1).double() for p in parameters])


def unflatten(vector: Tensor, parameters: list[Tensor]) -> list[Tensor]:
    """The pieces of `vector` in the shapes and dtypes of the parameters."""
    pieces = vector.split([p.numel() for p in parameters])
    return [piece.reshape(p.shape).to(p) for piece, p in zip(pieces, parameters, strict=True)]


@torch.no_grad()
def assign(vector: Tensor, parameters: list[Tensor]) -> None:
    for parameter, piece in zip(parameters, unflatten(vector, parameters), strict=True):
        parameter.copy_(piece)
    torch.clear_autocast_cache()  # it holds casts of the old weights


def add_to(parameters: list[Tensor], change: Tensor) -> None:
    """Add the pieces of a vector to the parameters."""
    for parameter, piece in zip(parameters, change.split_with_sizes([p.numel() for p in parameters]), strict=True):
        parameter.detach().add_(piece.view_as(parameter))
    torch.clear_autocast_cache()


def overrides(optimizer: object, base: type, method: str) -> bool:
    """Whether the optimizer's class has its own version of a method of `base`. torch wraps `step` in each class."""
    return inspect.unwrap(getattr(type(optimizer), method)) is not inspect.unwrap(getattr(base, method))


class _Group(dict):
    """A parameter group that answers a scheduler's question for its learning rate in plain words."""

    def __missing__(self, key: str) -> Any:
        if key == "lr":
            raise ValueError(
                "This optimizer sets its own step length and has no learning rate, so a scheduler does not apply. "
                "Leave the scheduler out."
            )
        raise KeyError(key)


class FlatOptimizer(torch.optim.Optimizer):
    """A whole-vector method. As in `torch.optim.LBFGS`, its state is filed under the first parameter."""

    per_group: tuple[str, ...] = ()  # the options in which parameter groups may differ
    state_keys: frozenset[str] = frozenset()  # of which its state always has one
    _closure_is_checked = False

    def __init__(self, params: ParamsT, defaults: dict[str, Any]) -> None:
        super().__init__(params, defaults)
        if not self.trainable:
            raise ValueError(f"{type(self).__name__} got no parameter that requires a gradient.")
        self.solver_state.update(trained=self._thawed(), sizes=tuple(p.numel() for p in self._parameters))

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        name = type(self).__name__
        if self.param_groups and not self.per_group:
            raise ValueError(f"{name} treats all weights as one vector, so it takes one parameter group.")
        if unknown := set(param_group) - set(self.defaults) - _LABELS:
            raise ValueError(f"{name} has no option {min(unknown)!r} for a parameter group.")
        for option in self.defaults.keys() - self.per_group if self.param_groups else ():
            if param_group.get(option, self.defaults[option]) != self.settings[option]:
                raise ValueError(f"{name}'s groups may differ in {' and '.join(self.per_group)}, but not in {option}.")
        _uncompiled(torch.optim.Optimizer.add_param_group)(self, _Group(param_group))
        if any(p.is_complex() for p in self.param_groups[-1]["params"]):
            self.param_groups.pop()
            raise ValueError(
                f"{name} trains real parameters, not complex ones. Keep the real and imaginary parts in a real "
                "parameter, and use torch.view_as_complex in the module."
            )
        vars(self).pop("_parameters", None)

    @property
    def settings(self) -> dict[str, Any]:
        """The options in force, which are those of the first parameter group."""
        return self.param_groups[0]

    @property
    def trainable(self) -> list[Tensor]:
        """The parameters that are not frozen."""
        return [p for p in self._parameters if p.requires_grad]

    @property
    def device(self) -> torch.device:
        return self._parameters[0].device

    @cached_property
    def _parameters(self) -> list[Tensor]:
        return [p for group in self.param_groups for p in group["params"]]

    @property
    def weights(self) -> Tensor:
        """A float64 copy of the trainable parameters as one vector. Assigning to it sets them."""
        return flatten(self.trainable)

    @weights.setter
    def weights(self, vector: Tensor) -> None:
        assign(vector, self.trainable)

    @property
    def solver_state(self) -> dict[str, Any]:
        """What `state_dict` saves, by name. These are the live values."""
        return self.state[self._parameters[0]]

    @property
    def diagnostics(self) -> dict[str, float]:
        """Figures that show the method's health."""
        return {}

    @property
    def stop_reason(self) -> str | None:
        """Why further steps are of no use, once that is so."""
        return None

    def step(self, closure: Any = None) -> Any:
        """One step on the residuals that `closure` returns. Gives their mean square."""
        if not callable(closure):
            raise TypeError(f"{type(self).__name__}.step needs a closure that returns the residuals.")
        if not self.trainable:
            raise ValueError("Every parameter is frozen, so there is nothing to train.")
        self._follow_the_parameters()
        if not self._closure_is_checked:
            closure = _checked(closure, self.trainable)
        with full_precision(self.device):
            loss = self._step(closure)
        self._closure_is_checked = True
        return loss

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """If the block fails, the weights and the state are put back as they were."""
        weights = self.weights
        state = _mapped(self.solver_state, torch.clone)
        try:
            yield
        except BaseException:
            self.weights = weights
            self.state[self._parameters[0]] = state
            raise

    def _follow_the_parameters(self) -> None:
        """Parameters may have been frozen, thawed or added since the last step."""
        now = self._thawed()
        before = tuple(self.solver_state.get("trained", now))
        if before != now:
            self.solver_state["trained"] = now
            self._resize(before + (False,) * (len(now) - len(before)))

    def _step(self, closure: Closure) -> Tensor:
        raise NotImplementedError

    def _resize(self, before: tuple[bool, ...]) -> None:
        """Fit the state to the trainable parameters, given which of the group's were so `before`."""

    def _thawed(self) -> tuple[bool, ...]:
        return tuple(p.requires_grad for p in self._parameters)

    def state_dict(self) -> dict[str, Any]:
        """A loss is left out, since torch loads only plain data. It stays as the optimizer was given it."""
        saved = deepcopy(_uncompiled(torch.optim.Optimizer.state_dict)(self))
        for group in saved["param_groups"]:
            group.pop("loss", None)
        return saved

    def _require_own(self, saved: dict[str, Any]) -> None:
        """Refuse the state of another kind of optimizer, or of parameters of other sizes."""
        name = type(self).__name__
        if saved and self.state_keys and not saved.keys() & self.state_keys:
            raise ValueError(f"This state was not saved by {name}, but by another kind of optimizer.")
        sizes = tuple(p.numel() for p in self._parameters)
        if any(then != now for then, now in zip(saved.get("sizes", sizes), sizes, strict=False)):
            raise ValueError(f"This state is for parameters of the sizes {saved['sizes']}, but {name}'s have {sizes}.")

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        # torch would cast every tensor to the parameters' dtype, and so round covariances, ages and RNG bytes.
        # So the state is carried past it, from after the user's last pre-hook to before their first post-hook.
        saved: dict[str, Any] = {}
        groups = list(self.param_groups)

        def set_aside(_: object, given: dict[str, Any]) -> dict[str, Any]:
            keys = [key for group in given["param_groups"] for key in group["params"]]
            saved.update(given["state"].get(keys[0], {}))
            self._require_own(saved)
            return given | {"state": {}}

        def put_back(_: object) -> None:
            self.solver_state.update(_mapped(saved, lambda tensor: tensor.to(self.device, copy=True)))
            # An option that the saved group lacks, such as the loss, stays as it is.
            self.param_groups = [_Group(own | loaded) for own, loaded in zip(groups, self.param_groups, strict=True)]

        with (
            self.register_load_state_dict_pre_hook(set_aside),
            self.register_load_state_dict_post_hook(put_back, prepend=True),
        ):
            _uncompiled(torch.optim.Optimizer.load_state_dict)(self, state_dict)


def _checked(closure: Any, parameters: list[Tensor]) -> Closure:
    """A `Problem` checks itself. Any other closure is checked when it is first called."""
    if not hasattr(closure, "check"):
        return checked_at_first(closure, parameters)
    closure.check(parameters)
    return closure


def _mapped(state: Any, function: Callable[[Tensor], Tensor]) -> Any:
    """A copy of nested lists and dicts, with the function applied to each tensor."""
    if isinstance(state, dict):
        return {name: _mapped(value, function) for name, value in state.items()}
    if isinstance(state, list):
        return [_mapped(value, function) for value in state]
    return function(state) if isinstance(state, Tensor) else state
