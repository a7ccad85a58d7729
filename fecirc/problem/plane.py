"""For code that still knows the plane alone."""

from fecirc.problem.space import axes

AXES = axes(2)
DIMENSION = len(AXES)
NO_PERIODS = (0.0,) * DIMENSION
