"""What an epoch means for each kind of optimizer. A new kind is one subclass here, and one file in conf/optimizer."""

from gridnn.training.epochs.base import Epochs
from gridnn.training.epochs.ekf import FILTER_PARTS, FilterEpochs
from gridnn.training.epochs.lm import DampedEpochs
from gridnn.training.epochs.pso import SwarmEpochs

__all__ = ["FILTER_PARTS", "DampedEpochs", "Epochs", "FilterEpochs", "SwarmEpochs"]
