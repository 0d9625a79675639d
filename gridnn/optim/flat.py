"""What the optimizers share: one parameter group seen as one vector, and state that survives saving exactly."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor

Closure = Callable[[], Tensor]

_LABELS = {"params", "param_names", "name"}  # keys of a group that are no options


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


class FlatOptimizer(torch.optim.Optimizer):
    """A whole-vector method. As in `torch.optim.LBFGS`, its state is filed under the first parameter."""

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        name = type(self).__name__
        if self.param_groups:
            raise ValueError(f"{name} treats all weights as one vector, so it takes one parameter group.")
        if unknown := set(param_group) - set(self.defaults) - _LABELS:
            raise ValueError(f"{name} has no option {min(unknown)!r} for a parameter group.")
        super().add_param_group(param_group)
        if not self.trainable:
            raise ValueError(f"{name} got no parameter that requires a gradient.")
        self.solver_state["trained"] = self._thawed()

    @property
    def settings(self) -> dict[str, Any]:
        """The options in force: the one parameter group."""
        return self.param_groups[0]

    @property
    def trainable(self) -> list[Tensor]:
        """The parameters that are not frozen."""
        return [p for p in self.settings["params"] if p.requires_grad]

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
        return self.state[self.settings["params"][0]]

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
        if closure is None:
            raise TypeError(f"{type(self).__name__}.step needs a closure that returns the residuals.")
        if not self.trainable:
            raise ValueError("Every parameter is frozen, so there is nothing to train.")
        before, now = self.solver_state.get("trained", self._thawed()), self._thawed()
        if before != now:
            self._resize(before)
        self.solver_state["trained"] = now
        return self._step(closure)

    def _step(self, closure: Closure) -> Tensor:
        raise NotImplementedError

    def _resize(self, before: tuple[bool, ...]) -> None:
        """Fit the state to the trainable parameters, given which of the group's were so `before`."""

    def _thawed(self) -> tuple[bool, ...]:
        return tuple(p.requires_grad for p in self.settings["params"])

    def state_dict(self) -> dict[str, Any]:
        return deepcopy(super().state_dict())

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        # torch would cast every tensor to the parameters' dtype, and so round covariances, ages and RNG bytes.
        # So the state is carried past it, from after the user's last pre-hook to before their first post-hook.
        saved: dict[str, Any] = {}

        def set_aside(_: object, given: dict[str, Any]) -> dict[str, Any]:
            saved.update(deepcopy(given["state"].get(0, {})))
            return given | {"state": {}}

        def put_back(_: object) -> None:
            device = self.settings["params"][0].device
            self.solver_state.update({name: _moved(value, device) for name, value in saved.items()})
            self.param_groups[0] = self.defaults | self.settings  # an earlier release had fewer options

        with (
            self.register_load_state_dict_pre_hook(set_aside),
            self.register_load_state_dict_post_hook(put_back, prepend=True),
        ):
            super().load_state_dict(state_dict)


def _moved(value: Any, device: torch.device) -> Any:
    if isinstance(value, list):
        return [tensor.to(device) for tensor in value]
    return value.to(device) if isinstance(value, Tensor) else value
