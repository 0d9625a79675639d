"""Forecast from a stored model, or apply a stored regression or simulation to new rows."""

import hydra
from omegaconf import DictConfig

from gridnn.files import CONF
from gridnn.runs.shell import run_command


@hydra.main(config_path=str(CONF), config_name="predict", version_base="1.3")
def main(config: DictConfig) -> None:
    from gridnn.runs.datasets import absolute  # here, so that --help does not wait for these
    from gridnn.storage.network import holds_a_network

    if config.run is not None and holds_a_network(absolute(config.run)):
        from gridnn.runs.tasks.predicting import predict  # which needs torch, as a forecaster's daily job does not
    else:
        from gridnn.runs.serving.commands import predict

    predict(config)


if __name__ == "__main__":
    run_command(main, "predict")
