"""The networks. Each maps inputs of shape (rows, inputs) to outputs of shape (rows,), or (rows, outputs)."""

from gridnn.models.gated import GRU, LSTM
from gridnn.models.linear import FIR, HONN
from gridnn.models.perceptrons import MLP, RMLP, SRN, Elman, Jordan
from gridnn.models.recurrent import Recurrent

__all__ = ["FIR", "GRU", "HONN", "LSTM", "MLP", "RMLP", "SRN", "Elman", "Jordan", "Recurrent"]
