"""Checks on a problem and its mesh. Each refuses it, or says what a doubt means for the result."""

from fecirc.geometry.inspection.cells import (
    facet_warnings,
    require_unfolded,
    slit_warnings,
    step_warnings,
)
from fecirc.geometry.inspection.circulation import circulation_warnings
from fecirc.geometry.inspection.fields import jump_warnings, require_regular, unseen_warnings
from fecirc.geometry.inspection.initial import initial_warnings
from fecirc.geometry.inspection.seams import seam_findings
from fecirc.geometry.inspection.tabulated import table_warnings

__all__ = [
    "circulation_warnings",
    "facet_warnings",
    "initial_warnings",
    "jump_warnings",
    "require_regular",
    "require_unfolded",
    "seam_findings",
    "slit_warnings",
    "step_warnings",
    "table_warnings",
    "unseen_warnings",
]
