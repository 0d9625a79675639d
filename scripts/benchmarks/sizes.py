"""The untuned `lm` preset beside the best of Adam, SOAP and L-BFGS, at an equal CPU time on one thread."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

import gridnn
from gridnn.models import GRU

SEEDS = 3
TARGET = 1.05  # of the best peer's RMSE


class Job(NamedTuple):
    build: Callable[[], nn.Module]
    x: Tensor
    y: Tensor
    seconds: float


class TorchGRU(nn.Module):
    """torch's fused layer, which the peers get in place of gridnn's `GRU`."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.hidden = hidden
        self.layer = nn.GRU(1, hidden, batch_first=True)
        self.output = nn.Linear(hidden, 1, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self.layer(x)[0]).squeeze(-1)


def compare() -> Iterator[tuple[str, bool]]:
    torch.set_num_threads(1)
    for name, job in _jobs().items():
        own = _rmse(job, _by_gridnn)
        errors = {peer: _rmse(job, partial(_by_peer, *setting)) for peer, setting in _peers().items()}
        best = min(errors, key=errors.__getitem__)
        soap = min(error for peer, error in errors.items() if peer.startswith("SOAP"))
        weights = sum(parameter.numel() for parameter in job.build().parameters())
        ratio = own / errors[best]
        figures = f"RMSE {own:.3g} against {errors[best]:.3g} by {best} (SOAP {soap:.3g})"
        work = f"{name}, {weights:,} weights, {job.seconds:g} s"
        yield f"{work}: {ratio:.2f}x, target {TARGET}x; {figures}", ratio <= TARGET


def _peers() -> dict[str, tuple[Callable[..., torch.optim.Optimizer], int | None]]:
    """Each optimizer, with the rows in its batches."""
    from pytorch_optimizer import SOAP

    lbfgs = partial(torch.optim.LBFGS, max_iter=5, line_search_fn="strong_wolfe", tolerance_grad=0, tolerance_change=0)
    peers: dict[str, Any] = {"L-BFGS": (lbfgs, None)}
    for rate in (0.01, 0.03):
        peers[f"Adam at {rate}"] = partial(torch.optim.Adam, lr=rate, fused=True), 256
        peers[f"SOAP at {rate}"] = partial(SOAP, lr=rate, weight_decay=0.0), 512
    return peers


def _jobs() -> dict[str, Job]:
    torch.manual_seed(0)
    x = 4 * torch.rand(8000, 6) - 2
    surface = (x[:, :1] * x[:, 1:2]).sin() + x[:, 2:3].cos() * x[:, 3:4] + (x[:, 4:5] + x[:, 5:] ** 2).tanh()
    profiles = (x[:, :3] @ torch.randn(3, 8) / 2).cos() @ torch.randn(8, 24) / 2
    forces = torch.randn(80, 150, 1)
    return {
        "a small net": Job(partial(_perceptron, 6, 14, 14, 1), x[:2500], surface[:2500], 1),
        "a middling net": Job(partial(_perceptron, 6, 50, 50, 1), x, surface, 2),
        "a large net": Job(partial(_perceptron, 6, 135, 135, 1), x, surface, 2),
        "24 outputs": Job(partial(_perceptron, 6, 40, 24), x[:2500], profiles[:2500], 1),
        "a GRU": Job(partial(TorchGRU, 8), forces, _stiffening_spring(forces[..., 0]), 3),
    }


def _perceptron(*widths: int) -> nn.Sequential:
    net = nn.Sequential(nn.Linear(widths[0], widths[1]))
    for inputs, outputs in pairwise(widths[1:]):
        net.extend([nn.Tanh(), nn.Linear(inputs, outputs)])
    return net


def _stiffening_spring(forces: Tensor) -> Tensor:
    """The positions of a damped mass under each row of forces."""
    position = velocity = torch.zeros(len(forces))
    positions = []
    for force in forces.T:
        velocity = 0.85 * velocity + 0.3 * (force - position - 0.2 * position**3)
        position = position + 0.5 * velocity
        positions.append(position)
    return torch.stack(positions, dim=1)


def _rmse(job: Job, train: Callable[[Job], Callable[[Tensor], Tensor]]) -> float:
    """The median over the seeds of the RMSE on the last fifth of the rows."""
    cut = len(job.x) * 4 // 5
    training = job._replace(x=job.x[:cut], y=job.y[:cut])
    train(training._replace(seconds=0.1))  # either side imports what it needs
    errors = []
    for seed in range(SEEDS):
        torch.manual_seed(seed)
        predict = train(training)
        with torch.no_grad():
            errors.append(float((predict(job.x[cut:]) - job.y[cut:]).square().mean().sqrt().nan_to_num(math.inf)))
    return median(errors)


def _by_gridnn(job: Job) -> Callable[[Tensor], Tensor]:
    net = job.build()
    if not isinstance(net, TorchGRU):
        gridnn.fit(net, job.x, job.y, budget={"seconds": job.seconds})
        return net
    own = GRU(1, net.hidden)
    gridnn.fit(own, job.x, job.y, budget={"seconds": job.seconds})
    return lambda sequences: torch.stack([own(sequence) for sequence in sequences])


def _by_peer(kind: Callable[..., Any], batch: int | None, job: Job) -> nn.Module:
    """In batches, the rate falls along a cosine. A batch of sequences has 16 of them."""
    net = job.build()
    optimizer = kind(net.parameters())
    size = len(job.x) if batch is None else 16 if job.x.dim() == 3 else batch

    def closure(rows: Tensor) -> Tensor:
        optimizer.zero_grad()
        loss = nn.functional.mse_loss(net(job.x[rows]), job.y[rows], reduction="mean" if batch else "sum")
        loss.backward()
        return loss

    started = time.process_time()
    while True:
        for rows in torch.randperm(len(job.x)).split(size):
            progress = (time.process_time() - started) / job.seconds
            if progress >= 1:
                return net
            if batch:
                optimizer.param_groups[0]["lr"] = optimizer.defaults["lr"] * (1 + math.cos(math.pi * progress)) / 2
            optimizer.step(partial(closure, rows))
