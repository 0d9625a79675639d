"""The closure that torch's own optimizers, and any other that follows the gradient, are given."""

import torch

from gridnn.optim.flat import flatten
from gridnn.optim.problem import Problem


class GradientClosure:
    """The closure of an ordinary torch loop: it sets each parameter's `grad`, and returns the loss.

    A further call at the same weights costs no pass over the rows.
    """

    def __init__(self, problem: Problem, parameters: list[torch.Tensor]) -> None:
        self.problem = problem
        self.parameters = parameters
        self.evaluations = 0
        self.is_running = False
        self.weights: torch.Tensor | None = None  # at which the loss and the gradient were last found

    def __call__(self) -> torch.Tensor:
        weights = flatten(self.parameters)
        if self.weights is None or not weights.equal(self.weights):
            self.is_running = True
            self.loss, self.gradient = self.problem.gradient(self.parameters)
            self.is_running = False
            self.weights = weights
            self.evaluations += 1
        for parameter, piece in zip(self.parameters, self.gradient, strict=True):
            parameter.grad = piece.clone()
        return self.loss
