"""The reduced control problem. It needs numpy and scipy alone."""

from fecirc.control.model import ReducedModel
from fecirc.control.optimiser import Optimum, optimise
from fecirc.control.problem import ControlProblem, Weights
from fecirc.control.taylor import taylor_test

__all__ = ["ControlProblem", "Optimum", "ReducedModel", "Weights", "optimise", "taylor_test"]
