"""Describe and draw a series before any training."""

import hydra
from omegaconf import DictConfig

from gridnn.files import CONF
from gridnn.runs.shell import run_command


@hydra.main(config_path=str(CONF), config_name="explore", version_base="1.3")
def main(config: DictConfig) -> None:
    from gridnn.runs.exploring import explore  # here, so that --help does not wait for it

    explore(config)


if __name__ == "__main__":
    run_command(main, "explore")
