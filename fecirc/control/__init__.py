"""The reduced control problem. It needs numpy and scipy alone."""

from fecirc.control.optimiser import Optimum, optimise
from fecirc.control.problem import ControlProblem
from fecirc.control.reduced_model import ReducedModel
from fecirc.control.taylor import taylor_test
from fecirc.problem import Weights

__all__ = ["ControlProblem", "Optimum", "ReducedModel", "Weights", "optimise", "taylor_test"]
