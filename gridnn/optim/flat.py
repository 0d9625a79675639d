"""What the optimizers share: one parameter group seen as one vector, and state that survives saving exactly."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor

Closure = Callable[[], Tensor]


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
        if self.param_groups:
            raise ValueError(
                f"{type(self).__name__} treats all weights as one vector, so it takes one parameter group."
            )
        super().add_param_group(param_group)
        if not self._parameters:
            raise ValueError(f"{type(self).__name__} got no parameter that requires a gradient.")

    @property
    def _settings(self) -> dict[str, Any]:
        return self.param_groups[0]

    @property
    def _parameters(self) -> list[Tensor]:
        return [p for p in self._settings["params"] if p.requires_grad]

    @property
    def _state(self) -> dict[str, Any]:
        return self.state[self._settings["params"][0]]

    @property
    def diagnostics(self) -> dict[str, float]:
        """Figures that show the method's health."""
        return {}

    @property
    def stop_reason(self) -> str | None:
        """Why further steps are of no use, once that is so."""
        return None

    def state_dict(self) -> dict[str, Any]:
        return deepcopy(super().state_dict())

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        # torch would cast every tensor to the parameters' dtype, and so round covariances, ages and RNG bytes.
        super().load_state_dict({**state_dict, "state": {}})
        device = self._parameters[0].device
        for name, saved in deepcopy(state_dict["state"].get(0, {})).items():
            if isinstance(saved, list):
                self._state[name] = [tensor.to(device) for tensor in saved]
            else:
                self._state[name] = saved.to(device) if isinstance(saved, Tensor) else saved
