"""Each optimizer beside another implementation, forecasting the `wind` series 15 minutes ahead."""

import contextlib
import io
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import nn

import gridnn
from gridnn.models import MLP, Elman
from gridnn.optim import EKF, LM, PSO
from gridnn.optim.flat import flatten
from gridnn.training.backends import bind
from gridnn.training.epochs import Epochs
from gridnn.training.objective import Objective, Samples
from gridnn.training.presets import resolve
from gridnn.training.session import Session
from gridnn.training.settings import Settings

SWARM: dict[str, Any] = {"particles": 30, "inertia": 0.7, "final_inertia": 0.7, "c1": 1.5, "c2": 1.5}
LM_PRESET = Settings.of(LM, resolve("optimizer", "lm", {}).options).options  # in float32, as the peer works


class Timing(NamedTuple):
    seconds: float  # for one unit of work
    loss: float


def fastest(run: Callable[[], Timing], tries: int = 3) -> Timing:
    """The first try also pays for compiling, on either side."""
    return min(run() for _ in range(tries))


def timed(work: Callable[[], object], units: float, loss: Callable[[], float]) -> Timing:
    started = time.perf_counter()
    work()
    return Timing((time.perf_counter() - started) / units, loss())


def wind(inputs: int) -> Samples:
    """Speed, temperature and humidity, then earlier speeds; standardised. The ends wrap, to keep all 10,080 rows."""
    frame = gridnn.load_dataset("wind")
    values = ((frame - frame.mean()) / frame.std()).to_numpy()
    earlier = [np.roll(values[:, 0], back) for back in range(1, inputs - 2)]
    return Samples(np.ascontiguousarray(np.column_stack([values, *earlier])), np.roll(values[:, 0], -15))


def ours(kind: type[nn.Module], inputs: int, hidden: int, bias: bool = True, backend: str = "numba") -> Objective:
    torch.manual_seed(0)
    return bind(kind(inputs, hidden, output_bias=bias).double(), wind(inputs), backend)


def as_sequential(model: nn.Module) -> nn.Sequential:
    """The same net at the same weights, in torch's own layers and its default float32."""
    hidden, output = (p.detach().float() for p in model.parameters())
    first = nn.Linear(hidden.shape[1] - 1, len(hidden))
    last = nn.Linear(len(hidden), 1, bias=len(output) > len(hidden))
    first.load_state_dict({"weight": hidden[:, :-1], "bias": hidden[:, -1]})
    last.load_state_dict(
        {"weight": output[None, : len(hidden)]} | ({"bias": output[-1:]} if last.bias is not None else {})
    )
    return nn.Sequential(first, nn.Sigmoid(), last)


def tensors(objective: Objective) -> tuple[torch.Tensor, torch.Tensor]:
    return torch.tensor(objective.samples.x).float(), torch.tensor(objective.samples.y).float()[:, None]


def our_epochs(objective: Objective, settings: Settings, units: float) -> Timing:
    schedule = Epochs.start(objective, settings, 0)
    random = np.random.default_rng(0)
    started = time.perf_counter()
    for _ in range(schedule.most):
        list(schedule.run(1, random))
    return Timing((time.perf_counter() - started) / units, objective.mse())


def kalman(inputs: int, hidden: int, rows: int) -> tuple[Timing, Timing]:
    """filterpy's predict and update over the first `rows`; the net's output and Jacobian are not counted."""
    from filterpy.kalman import ExtendedKalmanFilter

    def peer() -> Timing:
        objective = ours(MLP, inputs, hidden)
        start = flatten(objective.parameters).numpy()
        x, y = objective.samples.x, objective.samples.y
        spent = 0.0
        ekf = ExtendedKalmanFilter(len(start), 1)
        ekf.x = start[:, None]
        ekf.Q = ekf.Q * 1e-6
        ekf.R = ekf.R * 0.1
        for t in range(rows):
            seen = np.append(x[t], 1)
            w = ekf.x[:, 0]
            v = w[-hidden - 1 : -1]
            units = 1 / (1 + np.exp(-w[: -hidden - 1].reshape(hidden, -1) @ seen))
            jacobian = np.concatenate([np.outer(v * units * (1 - units), seen).ravel(), units, [1]])[None]
            output = np.array([[v @ units + w[-1]]])
            started = time.perf_counter()
            ekf.update(y[t], lambda _, value=jacobian: value, lambda _, value=output: value)
            ekf.P += ekf.Q  # predict() would also multiply by an identity transition, twice
            spent += time.perf_counter() - started
        torch.nn.utils.vector_to_parameters(torch.tensor(ekf.x[:, 0]), objective.parameters)
        return Timing(spent / rows, objective.mse())

    def own() -> Timing:
        objective = ours(MLP, inputs, hidden)
        ekf = EKF(objective.parameters, q=1e-6)
        objective.filter(ekf, np.arange(0))  # the kernel is checked against torch once for a fit, and not at each step
        return timed(lambda: objective.filter(ekf, np.arange(rows)), rows, objective.mse)

    return fastest(own, 5), fastest(peer, 2)


def swarm(iterations: int = 100) -> tuple[Timing, Timing]:
    import pyswarms
    from torch_pso import ParticleSwarmOptimizer

    objective = ours(MLP, 3, 10, bias=False)
    x, y = tensors(objective)
    seen = np.vstack([x.T, np.ones(len(x), np.float32)])
    targets = y[:, 0].numpy()

    def losses(positions: np.ndarray) -> np.ndarray:
        w = positions.astype(np.float32)
        units = -w[:, :40].reshape(-1, 4) @ seen
        np.reciprocal(np.add(np.exp(units, out=units), 1, out=units), out=units)
        return np.square((w[:, None, 40:] @ units.reshape(len(w), 10, -1))[:, 0] - targets).mean(axis=1)

    def by_pyswarms() -> Timing:
        np.random.seed(0)
        start = np.random.uniform(-1, 1, (30, 50))
        peer = pyswarms.single.GlobalBestPSO(
            30, 50, {"w": 0.7, "c1": 1.5, "c2": 1.5}, velocity_clamp=(-0.5, 0.5), init_pos=start
        )
        return timed(lambda: peer.optimize(losses, iterations, verbose=False), iterations, lambda: peer.swarm.best_cost)

    def by_torch_pso() -> Timing:
        net = as_sequential(objective.model)
        peer = ParticleSwarmOptimizer(net.parameters(), 0.7, 1.5, 1.5, 30, 1.0, -1.0)
        loss = torch.no_grad()(lambda: (net(x) - y).square().mean())
        return timed(lambda: [peer.step(loss) for _ in range(iterations)], iterations, lambda: float(loss()))

    def own() -> Timing:
        fresh = ours(MLP, 3, 10, bias=False)
        optimizer = PSO(fresh.parameters, iterations=iterations, seed=0, **SWARM)
        return timed(lambda: fresh.fly(optimizer, iterations), iterations, fresh.mse)

    return fastest(own, 5), min(fastest(by_pyswarms), fastest(by_torch_pso, 2))


def recurrent_swarms(threads: int, repeats: int = 20, iterations: int = 300) -> tuple[Timing, Timing]:
    """The torch path takes all repeats' particles as one batch, and its time for one iteration is multiplied out."""
    nets = [ours(Elman, 3, 5, bias=False) for _ in range(repeats)]

    def fly(index: int) -> None:
        nets[index].fly(PSO(nets[index].parameters, iterations=iterations, seed=index, **SWARM), iterations)

    warm = ours(Elman, 3, 5, bias=False)
    warm.fly(PSO(warm.parameters), 1)
    own = timed(
        lambda: Session(threads).map(fly, range(repeats)), 1, lambda: float(np.mean([net.mse() for net in nets]))
    )
    batched = ours(Elman, 3, 5, bias=False, backend="torch")
    options: dict[str, Any] = SWARM | {"particles": 30 * repeats}
    optimizer = PSO(batched.parameters, **options)
    batched.fly(optimizer, 1)
    return own, timed(lambda: batched.fly(optimizer, 1), 1 / iterations, batched.mse)


def their_levenberg_marquardt(inputs: int, hidden: int, iterations: int) -> Timing:
    """For one iteration, by the fastest of its three solvers."""
    import torch_levenberg_marquardt as tlm

    objective = ours(MLP, inputs, hidden)
    x, y = tensors(objective)

    def peer(method: str) -> Timing:
        net = as_sequential(objective.model)
        module = tlm.training.LevenbergMarquardtModule(net, tlm.loss.MSELoss(), solve_method=method)
        return timed(
            lambda: [module.training_step(x, y) for _ in range(iterations)],
            iterations,
            lambda: float((net(x) - y).detach().square().mean()),
        )

    return min(peer(method) for method in ("qr", "cholesky", "solve") * 2)


def levenberg_marquardt(inputs: int, hidden: int, iterations: int = 10) -> tuple[Timing, Timing]:
    settings = Settings(LM, LM_PRESET, iterations)
    own = fastest(lambda: our_epochs(ours(MLP, inputs, hidden), settings, iterations), 5)
    return own, their_levenberg_marquardt(inputs, hidden, iterations)


def time_to_loss(inputs: int, hidden: int, iterations: int = 30) -> tuple[Timing, Timing]:
    """From the same weights, until our loss is that of the peer after its `iterations`."""
    seconds, goal = their_levenberg_marquardt(inputs, hidden, iterations)

    def own() -> Timing:
        objective = ours(MLP, inputs, hidden)
        schedule = Epochs.start(objective, Settings(LM, LM_PRESET), 0)
        started = time.perf_counter()
        while objective.mse() > goal and not schedule.optimizer.stop_reason:
            schedule.take_step(objective)
        return Timing(time.perf_counter() - started if objective.mse() <= goal else np.inf, objective.mse())

    return fastest(own, 5), Timing(seconds * iterations, goal)


def recurrent_levenberg_marquardt(iterations: int = 3) -> tuple[Timing, Timing]:
    import pyrenn

    objective = ours(Elman, 3, 5)
    x = objective.samples.x.T
    y = objective.samples.y[None]
    np.random.seed(0)
    nets = [pyrenn.CreateNN([3, 5, 1], dIntern=[1])]
    with contextlib.redirect_stdout(io.StringIO()):
        peer = timed(
            lambda: nets.append(pyrenn.train_LM(x, y, nets[0], k_max=iterations, E_stop=0)),
            iterations + 1,  # it takes one more Jacobian than steps
            lambda: float(np.mean((pyrenn.NNOut(x, nets[-1]) - y) ** 2)),
        )
    settings = Settings(LM, {"mu": 3.0}, iterations)  # pyrenn's initial damping
    return fastest(lambda: our_epochs(ours(Elman, 3, 5), settings, iterations), 5), peer


def compare(threads: int) -> Iterator[tuple[str, bool]]:
    trials: list[tuple[str, str, float, Callable[[], tuple[Timing, Timing]]]] = [
        ("EKF step, 36 weights", "filterpy", 40, lambda: kalman(5, 5, 10_080)),
        ("EKF step, 251 weights", "filterpy", 100, lambda: kalman(8, 25, 2000)),
        ("PSO iteration, MLP", "the faster of pyswarms and torch-pso", 5, swarm),
        ("PSO, Elman, 20 x 300", "our torch path (loss after 2 iterations)", 30, lambda: recurrent_swarms(threads)),
        ("LM iteration, 51 weights", "torch-levenberg-marquardt", 1.8, lambda: levenberg_marquardt(3, 10)),
        ("LM iteration, 251 weights", "torch-levenberg-marquardt", 2, lambda: levenberg_marquardt(8, 25)),
        ("LM to the peer's loss, 51 weights", "torch-levenberg-marquardt", 3.5, lambda: time_to_loss(3, 10)),
        ("LM to the peer's loss, 251 weights", "torch-levenberg-marquardt", 3, lambda: time_to_loss(8, 25)),
        ("LM iteration, Elman", "pyrenn", 300, recurrent_levenberg_marquardt),
    ]
    torch.set_num_threads(threads)
    logging.disable(logging.INFO)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        threadpool_limits(threads),
    ):  # pyswarms leaves a log
        for work, name, target, trial in trials:
            own, peer = trial()
            ratio = peer.seconds / own.seconds
            times = (
                f"{own.seconds * 1e3:.4g} ms (MSE {own.loss:.4f}) against {peer.seconds * 1e3:.4g} ms (MSE "
                f"{peer.loss:.4f})"
            )
            yield f"{work}: {ratio:.1f}x, target {target}x; {times} for {name}", ratio >= target
