"""Plan a battery on a stored model's forecast."""

import hydra
from omegaconf import DictConfig

from gridnn.files import CONF
from gridnn.runs.shell import run_command


@hydra.main(config_path=str(CONF), config_name="schedule", version_base="1.3")
def main(config: DictConfig) -> None:
    from gridnn.runs.serving.scheduling import schedule  # here, so that --help does not wait for it

    schedule(config)


if __name__ == "__main__":
    run_command(main, "schedule")
