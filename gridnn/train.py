"""Train a model for a task, test it, and write the run's folder."""

import sys

import hydra
from omegaconf import DictConfig

from gridnn.files import CONF
from gridnn.runs.shell import run_command
from gridnn.runs.sweeps import register_resolvers, register_workers
from gridnn.runs.training.arguments import prepared


@hydra.main(config_path=str(CONF), config_name="train", version_base="1.3")
def main(config: DictConfig) -> float:
    from gridnn.runs.training.job import train  # here, so that --help does not wait for it

    return train(config)


if __name__ == "__main__":
    register_resolvers()
    register_workers()
    sys.argv[1:] = prepared(sys.argv[1:])
    run_command(main, "train")
