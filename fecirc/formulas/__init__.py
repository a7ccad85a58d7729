"""Fields that users write as formulas. They are parsed and differentiated, but never executed."""

from fecirc.formulas.formula import Formula
from fecirc.formulas.stream import FormulaStream

__all__ = ["Formula", "FormulaStream"]
