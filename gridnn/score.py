"""Score the forecasts in a run's record."""

import hydra
from omegaconf import DictConfig

from gridnn.files import CONF
from gridnn.runs.shell import run_command


@hydra.main(config_path=str(CONF), config_name="score", version_base="1.3")
def main(config: DictConfig) -> None:
    from gridnn.runs.serving.scoring import score  # here, so that --help does not wait for it

    score(config)


if __name__ == "__main__":
    run_command(main, "score")
