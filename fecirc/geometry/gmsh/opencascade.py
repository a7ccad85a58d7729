"""OpenCASCADE takes points within 10⁻⁷ for one, whatever the units, and gmsh cannot change that."""

from collections.abc import Iterator
from contextlib import contextmanager

from fecirc.errors import InputError
from fecirc.findings import warning
from fecirc.geometry.gmsh.model import Model

# The commands of a script that decide by that tolerance, and report no loss.
CUTS = r"\b(?:Boolean\w+|Coherence(?!\s+Mesh)|Fillet|Chamfer|HealShapes)\b"

# Two shapes meet if their tolerances do.
_LOST_DETAIL = 2e-7
# Below these extents, such a detail is 2% and 0.02% of the drawing.
_REFUSED_EXTENT, _DOUBTED_EXTENT = 1e-5, 1e-3
_REMEDY = "Draw it in a smaller unit and set Mesh.ScalingFactor, to 1e-6 for microns."


def explained(error: InputError) -> InputError:
    """The error from reading a script, with the likely cause if OpenCASCADE gave none."""
    if "OpenCASCADE exception" in str(error) or "Could not create" in str(error):
        return _with_remedy(error)
    return error


@contextmanager
def guarded(model: Model, has_cuts: bool) -> Iterator[None]:
    """Lets a tiny drawing be meshed, unless its cuts cannot be trusted."""
    api = model.api.model
    is_used = api.occ.getEntities(model.dimension) and model.parts()
    if not is_used or (extent := model.extent() / model.scale) >= _DOUBTED_EXTENT:
        yield
        return
    if has_cuts and extent < _REFUSED_EXTENT:
        raise InputError(
            f"{model.key}: the drawing is under {_REFUSED_EXTENT:g} wide, and OpenCASCADE's cuts "
            f"and unions lose any detail below about {_LOST_DETAIL:g}, without a word. {_REMEDY}"
        )
    if has_cuts:
        doubt = warning("tiny_drawing", extent=extent, detail=_LOST_DETAIL, remedy=_REMEDY)
        model.warnings += (doubt,)
    # A surface may hold a wrong copy of its outline, such as a circle for an ellipse. With these
    # options gmsh notices, and takes the curve itself.
    model.set_options({"Geometry.ReparamOnFaceRobust": 1, "Geometry.Tolerance": 1e-6 * extent})
    try:
        yield
    except InputError as error:
        raise (_with_remedy(error) if str(error).startswith(model.key) else error) from None


def _with_remedy(error: InputError) -> InputError:
    return InputError(
        f"{error} If the drawing has lengths near {_LOST_DETAIL:g} or less, OpenCASCADE cannot "
        f"resolve them. {_REMEDY}"
    )
