"""Train the network of the short memories on synthetic series, and write the weights that the package ships.

Usage: python scripts/train_prior.py      It takes about a minute on one core, and its seed is fixed.
"""

import numpy as np
import safetensors.numpy
import torch
from synthetic import DAYS, draw
from torch import nn

from gridnn.engine.forecasts import GRID
from gridnn.engine.short_memory.inputs import INPUTS, Cases, inputs_of
from gridnn.engine.short_memory.prior import OUTPUTS, SHIPPED
from gridnn.engine.short_memory.regressors import LAG_HOURS, priors_of, regressors_of
from gridnn.engine.short_memory.windows import WINDOWS, Past

SEED = 0
SERIES = 16_000
ORIGINS = 3  # of each series
FORECASTS = 14  # from each origin
HIDDEN = 32
EPOCHS = 12
BATCH = 1024
FARTHEST = 20.0  # units, that a reading counts for
MEAN_WEIGHT = 0.1  # of the mean's loss beside the pinball loss


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(INPUTS, HIDDEN)
        self.second = nn.Linear(HIDDEN, HIDDEN)
        self.output = nn.Linear(HIDDEN, OUTPUTS)
        self.linear = nn.Linear(INPUTS, OUTPUTS)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.output(self.second(self.first(x).relu()).relu()) + self.linear(x)


def with_lags(variables: np.ndarray, day: int) -> np.ndarray:
    """Follow each variable by its recent mean, as `LaggedWeatherNotes` does."""
    earlier = np.arange(len(variables))[:, None] - max(day // 24, 1) * np.arange(LAG_HOURS)
    means = variables[earlier.clip(0)].mean(axis=1)
    return np.stack([variables, means], axis=2).reshape(len(variables), -1)


def examples(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Give the inputs and the targets of some forecasts of one new series. A third of the origins have a short past."""
    series = draw(random)
    day = series.day
    weather = with_lags(series.variables, day)
    regressors = regressors_of(series.off, series.hours, weather)
    past = Past(series.readings, regressors, priors_of(weather), day)
    ages = np.where(
        random.random(ORIGINS) < 1 / 3, random.uniform(1.5, 10, ORIGINS), random.uniform(10, DAYS - 7, ORIGINS)
    )
    origins = (ages * day).astype(np.int64).repeat(FORECASTS)
    longest = random.choice([0.25, 2, 7], len(origins), p=[0.25, 0.65, 0.1]) * day
    targets = origins + np.ceil(random.uniform(1e-9, longest)).astype(np.int64)
    inputs = inputs_of(
        past, Cases(origins, targets, regressors[targets], random.integers(len(WINDOWS), size=len(origins)))
    )
    y = (series.readings[targets] - inputs.centre) / inputs.unit
    known = ~np.isnan(y)
    return inputs.x[known].astype(np.float32), y[known].clip(-FARTHEST, FARTHEST).astype(np.float32)


def loss_of(outputs: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
    levels = torch.tensor(GRID, dtype=torch.float32)
    shortfalls = y[:, None] - outputs[:, 1:]
    pinball = torch.maximum(levels * shortfalls, (levels - 1) * shortfalls).mean()
    return pinball + MEAN_WEIGHT * nn.functional.huber_loss(outputs[:, 0], y, delta=8.0)


def trained(x: torch.Tensor, y: torch.Tensor) -> Network:
    network = Network()
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    batches = len(y) // BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 8e-3, total_steps=EPOCHS * batches, pct_start=0.1)
    for epoch in range(1, EPOCHS + 1):
        total = 0.0
        for rows in torch.randperm(len(y))[: batches * BATCH].view(batches, BATCH):
            loss = loss_of(network(x[rows]), y[rows])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            schedule.step()
            total += loss.item()
        print(f"epoch {epoch}: loss {total / batches:.4f}", flush=True)
    return network


def main() -> None:
    torch.manual_seed(SEED)
    torch.set_num_threads(1)
    random = np.random.default_rng(SEED)
    inputs, targets = zip(*(examples(random) for _ in range(SERIES)), strict=True)
    network = trained(torch.from_numpy(np.concatenate(inputs)), torch.from_numpy(np.concatenate(targets)))
    matrices = {
        name: np.ascontiguousarray(np.vstack([layer.weight.detach().numpy().T, layer.bias.detach().numpy()]))
        for name, layer in network.named_children()
        if isinstance(layer, nn.Linear)
    }
    SHIPPED.write_bytes(safetensors.numpy.save(matrices))


if __name__ == "__main__":
    main()
