"""gridnn's models and optimizers as a scikit-learn regressor. It needs the extra "sklearn"."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import torch

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.preprocessing import StandardScaler
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("gridnn.sklearn needs scikit-learn 1.6 or later: pip install '.[sklearn]'.") from error

from gridnn.optim import Pinball
from gridnn.training.backends import bind
from gridnn.training.in_place import fit
from gridnn.training.models import new_model
from gridnn.training.objective import Samples
from gridnn.training.presets import resolve, standalone
from gridnn.training.settings import Settings


class NetworkRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """One small network on standardised inputs and targets. A model with a memory takes the rows as a sequence.

    Args:
        model: A name in conf/model, or a class that takes the number of inputs, and `outputs` for several targets.
        optimizer: A name in conf/optimizer, or a class.
        model_options: The model's arguments, over the defaults that a name brings.
        optimizer_options: The optimizer's arguments, and `epochs`, `goal`, `shuffle`, `tune`, `loss`, `batch`
            and `budget`.
        random_state: Sets the initial weights, and whatever the optimizer draws.

    Attributes:
        module_: The trained network, which works in standardised units.
        loss_curve_: The training MSE after each epoch of `fit`, in units of the target's variance.
    """

    def __init__(
        self,
        model: str | Callable[..., Any] = "mlp",
        optimizer: str | Callable[..., Any] = "ekf",
        *,
        model_options: dict[str, Any] | None = None,
        optimizer_options: dict[str, Any] | None = None,
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.optimizer = optimizer
        self.random_state = random_state
        self.model_options = model_options
        self.optimizer_options = optimizer_options

    def fit(self, X: Any, y: Any) -> Self:
        x, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, multi_output=True)
        self.target_shape_ = y.shape[1:]
        self.input_scaler_ = StandardScaler().set_output(transform="default").fit(x)
        self.target_scaler_ = StandardScaler().set_output(transform="default").fit(_as_columns(y))
        samples = self._scaled(x, y)

        seed = int(check_random_state(self.random_state).randint(2**31))
        choice = resolve("model", self.model, self.model_options or {})
        self.module_ = new_model(choice, x.shape[1], seed=seed, outputs=math.prod(self.target_shape_))
        result = fit(self.module_, samples.x, samples.y, self.optimizer, seed=seed, **self.optimizer_options or {})
        self.filter_ = result.online_filter()
        self.loss_curve_ = result.curve["training"].tolist()
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """One step of the EKF for each row, whatever trained the network. The first rows are taken by `fit`."""
        if not hasattr(self, "module_"):
            return self.fit(X, y)
        optimizer = standalone(self.optimizer, self.optimizer_options or {})
        if isinstance(Settings.of(optimizer.maker, optimizer.options).loss, Pinball):
            raise ValueError("partial_fit learns the mean, so it cannot go on from a fit to a quantile. Call fit.")
        x, y = validate_data(self, X, y, reset=False, dtype=np.float64, y_numeric=True, multi_output=True)
        self.filter_.settings["blocks"] = False
        bind(self.module_, self._scaled(x, y)).filter(self.filter_, np.arange(len(x)))
        return self

    @torch.no_grad()
    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        x = self.input_scaler_.transform(validate_data(self, X, reset=False, dtype=np.float64))
        outputs = _as_columns(self.module_(torch.tensor(x)).numpy())
        return self.target_scaler_.inverse_transform(outputs).reshape(len(x), *self.target_shape_)

    def _scaled(self, x: np.ndarray, y: np.ndarray) -> Samples:
        targets = self.target_scaler_.transform(_as_columns(y))
        return Samples(self.input_scaler_.transform(x), targets[:, 0] if targets.shape[1] == 1 else targets)


def _as_columns(y: np.ndarray) -> np.ndarray:
    return np.asarray(y, np.float64).reshape(len(y), -1)
