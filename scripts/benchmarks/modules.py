"""Networks that have no kernel: an LM step through `Residuals`, beside torch-levenberg-marquardt's."""

from collections.abc import Callable, Iterator

import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn

from benchmarks.peers import LM_PRESET, Timing, fastest, timed, wind
from gridnn.optim import LM, Residuals

INPUTS = 24
ROWS = 2000
ITERATIONS = 4


class Attention(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(4, 4)
        self.attention = nn.MultiheadAttention(4, 2, batch_first=True)
        self.output = nn.Linear(INPUTS, 1)

    def forward(self, x: Tensor) -> Tensor:
        tokens = self.embed(x.unflatten(1, (-1, 4)))
        return self.output((tokens + self.attention(tokens, tokens, tokens)[0]).flatten(1))


NETS: dict[str, Callable[[], nn.Module]] = {
    "two layers": lambda: nn.Sequential(nn.Linear(INPUTS, 8), nn.Tanh(), nn.Linear(8, 8), nn.Tanh(), nn.Linear(8, 1)),
    "Conv1d": lambda: nn.Sequential(
        nn.Unflatten(1, (1, INPUTS)), nn.Conv1d(1, 4, 5), nn.Tanh(), nn.Flatten(), nn.Linear(80, 1)
    ),
    "attention": Attention,
}


def compare() -> Iterator[tuple[str, bool]]:
    torch.set_num_threads(1)
    with threadpool_limits(1):
        for name, build in NETS.items():
            own, peer = _step_times(build)
            times = f"{own.seconds * 1e3:.3g} ms (MSE {own.loss:.4f}) against {peer.seconds * 1e3:.3g} ms"
            ratio = peer.seconds / own.seconds
            yield f"LM step, {name}: {ratio:.1f}x, target 0.9x; {times} (MSE {peer.loss:.4f})", ratio >= 0.9


def _step_times(build: Callable[[], nn.Module]) -> tuple[Timing, Timing]:
    """Both sides start from the same weights in float32. The peer uses the fastest of its three solvers."""
    import torch_levenberg_marquardt as tlm

    samples = wind(INPUTS)
    x, y = (torch.tensor(array[:ROWS]).float() for array in (samples.x, samples.y))
    y = y[:, None]

    def measured(stepper: Callable[[nn.Module], Callable[[], object]]) -> Timing:
        torch.manual_seed(0)
        net = build()
        step = stepper(net)
        step()  # either side prepares itself in its first step
        return timed(
            lambda: [step() for _ in range(ITERATIONS)], ITERATIONS, lambda: (net(x) - y).square().mean().item()
        )

    def own(net: nn.Module) -> Callable[[], object]:
        optimizer = LM(net.parameters(), **LM_PRESET)
        return lambda: optimizer.step(Residuals(net, x, y))

    def peer(method: str) -> Timing:
        def stepper(net: nn.Module) -> Callable[[], object]:
            module = tlm.training.LevenbergMarquardtModule(net, tlm.loss.MSELoss(), solve_method=method)
            return lambda: module.training_step(x, y)

        return measured(stepper)

    return fastest(lambda: measured(own), 6), min(map(peer, ("qr", "cholesky", "solve") * 2))
