"""What the user asks for: the case, its formulas and the built-in examples."""

from fecirc.case.formula import Formula
from fecirc.case.loading import load_case
from fecirc.case.physics import Physics
from fecirc.case.schema import Case

__all__ = ["Case", "Formula", "Physics", "load_case"]
