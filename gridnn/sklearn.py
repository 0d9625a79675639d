"""gridnn's models and optimizers as a scikit-learn regressor. It needs the extra "sklearn"."""

import math
from collections.abc import Callable
from copy import deepcopy
from typing import Any, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.preprocessing import StandardScaler
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("gridnn.sklearn needs scikit-learn 1.6 or later: pip install '.[sklearn]'.") from error

from gridnn.optim import Pinball
from gridnn.training.fitting import fit
from gridnn.training.models import check_contract, new_model
from gridnn.training.objective import Samples
from gridnn.training.presets import resolve
from gridnn.training.session import Session
from gridnn.training.settings import Settings

# A forecaster's EKF averages several networks and makes a few cautious passes. A lone network has to fit more closely.
LONE_EKF = {"epochs": 12, "r": 0.1}


class NetworkRegressor(RegressorMixin, BaseEstimator):
    """One small network on standardised inputs and targets. A model with a memory takes the rows as a sequence.

    Args:
        model: A name in conf/model, or a class that takes the number of inputs.
        optimizer: A name in conf/optimizer, or a class.
        model_options: The model's arguments, over the defaults that a name brings.
        optimizer_options: The optimizer's arguments, and `epochs`, `goal`, `shuffle`, `tune`, `loss`, `batch`
            and `budget`.
        random_state: Sets the initial weights, and whatever the optimizer draws.

    Attributes:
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
        x, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        self.input_scaler_ = StandardScaler()
        self.target_scaler_ = StandardScaler()
        for scaler, values in ((self.input_scaler_, x), (self.target_scaler_, y.astype(np.float64)[:, None])):
            scaler.set_output(transform="default").fit(values)
        seed = int(check_random_state(self.random_state).randint(2**31))
        session = Session()
        module = new_model(resolve("model", self.model, self.model_options or {}), x.shape[1], seed=seed)
        check_contract(module, x.shape[1])
        with session.running():
            trained = fit(module, self._samples(x, y), self._settings(), seed=seed, session=session)
            self.network_ = trained.online_state()
        if session.interrupted:
            raise KeyboardInterrupt
        self.loss_curve_ = [point["training"] for point in trained.outcome.curve]
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """One step of the EKF for each row, whatever trained the network. The first rows are taken by `fit`."""
        if not hasattr(self, "network_"):
            return self.fit(X, y)
        if isinstance(self._settings().loss, Pinball):
            raise ValueError("partial_fit learns the mean, so it cannot go on from a fit to a quantile. Call fit.")
        samples = self._samples(*validate_data(self, X, y, reset=False, dtype=np.float64, y_numeric=True))
        self.network_ = deepcopy(self.network_)  # joblib may have mapped its arrays read-only
        backend, weights, covariance, noise = self.network_
        examples = backend.expand(samples.x), samples.y
        order = np.arange(len(samples.y))
        backend.filter(weights, covariance, noise._replace(clip=math.inf), examples, order, None, record=False)
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        x = self.input_scaler_.transform(validate_data(self, X, reset=False, dtype=np.float64))
        backend = self.network_.backend
        weights = np.array(self.network_.weights)[None]
        outputs = backend.outputs(backend.expand(x), weights, np.zeros(len(x), np.int64), None)
        return self.target_scaler_.inverse_transform(outputs[:, None])[:, 0]

    def _settings(self) -> Settings:
        options = (LONE_EKF if self.optimizer == "ekf" else {}) | (self.optimizer_options or {})
        optimizer = resolve("optimizer", self.optimizer, options)
        return Settings.of(optimizer.maker, optimizer.options)

    def _samples(self, x: np.ndarray, y: np.ndarray) -> Samples:
        targets = self.target_scaler_.transform(y.astype(np.float64)[:, None])[:, 0]
        return Samples(self.input_scaler_.transform(x), targets)
