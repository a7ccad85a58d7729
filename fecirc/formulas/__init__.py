"""Fields that users write as formulas. They are parsed and differentiated, but never executed."""

from fecirc.formulas.circulation import FormulaCirculation
from fecirc.formulas.formula import Formula

__all__ = ["Formula", "FormulaCirculation"]
