"""Optimizers for small models. Each trains any module from a closure that returns residuals."""

from gridnn.optim.alc_pso import ALCPSO
from gridnn.optim.bam_pso import BAMPSO
from gridnn.optim.ekf import EKF
from gridnn.optim.lm import LM
from gridnn.optim.losses import Huber, Loss, Pinball
from gridnn.optim.pso import PSO
from gridnn.optim.residuals import Residuals

__all__ = ["ALCPSO", "BAMPSO", "EKF", "LM", "PSO", "Huber", "Loss", "Pinball", "Residuals"]
