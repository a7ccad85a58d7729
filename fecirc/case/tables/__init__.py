"""The tables of a case file, each with the rules among its own keys."""

from fecirc.case.tables.domain import OUTLINE_KEYS, Domain
from fecirc.case.tables.process import Gaussian, Initial, Process
from fecirc.case.tables.steering import (
    AUTO,
    ROTATION_WEIGHTS,
    Control,
    Cost,
    Optimiser,
    Particles,
    Reduction,
)

__all__ = [
    "AUTO",
    "OUTLINE_KEYS",
    "ROTATION_WEIGHTS",
    "Control",
    "Cost",
    "Domain",
    "Gaussian",
    "Initial",
    "Optimiser",
    "Particles",
    "Process",
    "Reduction",
]
