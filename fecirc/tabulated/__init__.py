"""Fields that users give as tables of values on a grid, and their interpolation."""

from fecirc.tabulated.field import TableField
from fecirc.tabulated.files import TableFiles
from fecirc.tabulated.grid import Grid

__all__ = ["Grid", "TableField", "TableFiles"]
