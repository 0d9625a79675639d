"""gridnn's models and optimizers as a scikit-learn regressor. It needs the extra "sklearn"."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.preprocessing import StandardScaler
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("gridnn.sklearn needs scikit-learn 1.6 or later: pip install '.[sklearn]'.") from error

from gridnn.engine.networks.trainer import trained_network
from gridnn.optim import Pinball
from gridnn.training.backends import bind, check_contract
from gridnn.training.loop import train
from gridnn.training.modules import new_model
from gridnn.training.objective import Samples
from gridnn.training.presets import resolve
from gridnn.training.recipe import Recipe
from gridnn.training.session import Session
from gridnn.training.tuning import tune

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
        model = resolve("model", self.model, self.model_options or {})
        recipe = self._recipe()
        with session.running():
            module = new_model(model.maker, model.options, x.shape[1], 1, seed, "cpu")
            check_contract(module, x.shape[1])
            objective = recipe.objective(bind(module, self._samples(x, y), optimizer=recipe.optimizer))
            recipe = tune(objective, None, recipe, seed, session)
            outcome, optimizer = train(objective, None, recipe, seed, session)
            self.network_ = trained_network(objective, optimizer, recipe)
        if session.interrupted:
            raise KeyboardInterrupt
        self.loss_curve_ = [point["training"] for point in outcome.curve]
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """One step of the EKF for each row, whatever trained the network. The first rows are taken by `fit`."""
        if not hasattr(self, "network_"):
            return self.fit(X, y)
        if isinstance(self._recipe().objective_loss, Pinball):
            raise ValueError("partial_fit learns the mean, so it cannot go on from a fit to a quantile. Call fit.")
        x, y = self._samples(*validate_data(self, X, y, reset=False, dtype=np.float64, y_numeric=True))
        network = self.network_
        noise = self.network_.noise._replace(clip=math.inf)
        network.weights = np.array(network.weights)  # joblib may have mapped the arrays read-only
        network.covariance = [np.array(stack) for stack in network.covariance]
        samples = (network.backend.expand(x), y)
        order = np.arange(len(y))
        network.backend.filter(network.weights, network.covariance, noise, samples, order, None, record=False)
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        x = self.input_scaler_.transform(validate_data(self, X, reset=False, dtype=np.float64))
        backend = self.network_.backend
        weights = np.array(self.network_.weights)[None]
        outputs = backend.outputs(backend.expand(x), weights, np.zeros(len(x), np.int64), None)
        return self.target_scaler_.inverse_transform(outputs[:, None])[:, 0]

    def _recipe(self) -> Recipe:
        options = (LONE_EKF if self.optimizer == "ekf" else {}) | (self.optimizer_options or {})
        optimizer = resolve("optimizer", self.optimizer, options)
        return Recipe.of(optimizer.maker, optimizer.options)

    def _samples(self, x: np.ndarray, y: np.ndarray) -> Samples:
        targets = self.target_scaler_.transform(y.astype(np.float64)[:, None])[:, 0]
        return Samples(self.input_scaler_.transform(x), targets)
