"""What the user asks for: from a TOML file to a checked case, and from there to a problem."""

from fecirc.case.loading import load_case
from fecirc.case.released import Physics
from fecirc.case.schema import Case

__all__ = ["Case", "Physics", "load_case"]
