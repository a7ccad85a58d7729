"""The mesh of a solid on a stage, and the surfaces on which a field is shown."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyvista
from scipy import sparse

from fecirc.arrays import Array
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.space.renderer import Shell, Solid
from fecirc.results.figures.space.stage import Stage
from fecirc.results.figures.space.wall import with_normals
from fecirc.results.figures.subjects import measures
from fecirc.results.mesh import Mesh
from fecirc.results.saved import SavedResult

# From the outermost surface inwards: its share of the peak, and its opacity.
DENSITY_LEVELS = {0.15: 0.05, 0.45: 0.12, 0.8: 0.3}
SIGNED_LEVELS = {0.2: 0.22, 0.55: 0.75}
# Where a surface meets the wall, the wall closes it, with this share of its opacity.
_LID = 0.6
# A density is interpolated by its logarithm down to this share of the lowest level.
_KNEE = 0.3
# A surface of fewer triangles is divided, or it would look faceted.
_FEW_TRIANGLES = 1500


class Body:
    def __init__(self, saved: SavedResult, stage: Stage) -> None:
        self.stage, self.points, self._cells = stage, stage.place(saved.points), saved.cells
        self.grid = Mesh.of_simplices(self.points, saved.cells).grid()
        # Around each point, or 0 if it is out of view.
        self.volumes = measures(self.points, saved.cells) * stage.shows(saved.points)

    def density_shells(self, density: Array, scale: ColourScale) -> list[Shell]:
        """At shares of this density's own peak, in the colours that those have on the scale."""
        peak = np.nanmax(density)
        return self._shells(density, {peak * k: v for k, v in DENSITY_LEVELS.items()}, scale, 1)

    def signed_shells(self, values: Array, scale: ColourScale) -> list[Shell]:
        levels = {scale.top * share: opacity for share, opacity in SIGNED_LEVELS.items()}
        return [shell for sign in (-1, 1) for shell in self._shells(values, levels, scale, sign)]

    def slices(self, values: Array, scale: ColourScale, through: Sequence[float]) -> list[Solid]:
        """A cut across each axis, coloured by the field."""
        grid = self._with(field=scale.fraction(values))
        style = {"scalars": "field", "cmap": scale.colours, "clim": (0, 1), "lighting": False}
        rim = {"color": (0.35, 0.35, 0.35), "line_width": 0.35, "lighting": False}
        cuts = [
            grid.slice(normal, origin=self.stage.place(np.array(through))) for normal in np.eye(3)
        ]
        edges = {"feature_edges": False, "manifold_edges": False, "clear_data": True}
        rims = [cut.extract_feature_edges(**edges) for cut in cuts]
        return [*(Solid(cut, style) for cut in cuts), *(Solid(each, rim) for each in rims)]

    def _shells(
        self, values: Array, levels: dict[float, float], scale: ColourScale, sign: int
    ) -> list[Shell]:
        """Round the regions where sign · values exceeds each level."""
        # Between points, a bell's logarithm is far nearer to linear than the bell is.
        knee = scale.top if scale.signed else _KNEE * min(levels)
        heights = np.arcsinh(np.nan_to_num(sign * values / knee))
        normals = np.column_stack([slope @ heights for slope in self._slopes])
        grid, lid = self._with(Normals=normals, height=heights), self._skin.copy(deep=False)
        lid.point_data["height"] = heights[lid.point_data["number"]]
        shells = []
        for level in sorted(levels, reverse=True):
            colour, height = scale.colours(scale.fraction(sign * level)), np.arcsinh(level / knee)
            if heights.max() > height:
                surface = grid.contour([height], "height", compute_normals=False)
                shells.append(Shell(_rounded(surface.triangulate()), colour, levels[level]))
            if lid.n_points and lid["height"].max() > height:
                above, lid = lid.clip_scalar(
                    scalars="height", value=height, invert=False, both=True
                )
                shells.append(Shell(above.triangulate(), colour, _LID * levels[level]))
        return shells

    def _with(self, **fields: Array) -> pyvista.UnstructuredGrid:
        grid = self.grid.copy(deep=False)
        grid.point_data.update(fields)
        return grid

    @cached_property
    def _skin(self) -> pyvista.PolyData:
        numbered = self._with(number=np.arange(len(self.points)))
        return with_normals(numbered.extract_surface(algorithm="geometry"))

    @cached_property
    def _slopes(self) -> list[sparse.csr_array]:
        """For each axis, from values to a multiple of their mean slope round each point.

        Normals from these are far smoother than those of a contour's own triangles.
        """
        cells, count = self._cells, len(self.points)
        edges = self.points[cells[:, 1:]] - self.points[cells[:, :1]]
        faces = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
        faces = np.concatenate([-faces.sum(axis=1, keepdims=True), faces], axis=1)
        places, shape = (cells.ravel(), np.arange(0, cells.size + 1, 4)), (len(cells), count)
        around = sparse.csr_array((np.ones(cells.size), *places), shape).T.tocsr()
        return [
            around @ sparse.csr_array((faces[..., k].ravel(), *places), shape) for k in range(3)
        ]


def _rounded(surface: pyvista.PolyData) -> pyvista.PolyData:
    """Smoothed by Taubin's filter, which does not shrink it. Its edge on the wall stays."""
    if not surface.n_cells:
        return surface
    smoothing = {"n_iter": 20, "pass_band": 0.05, "boundary_smoothing": False}
    smooth = surface.smooth_taubin(**smoothing, normalize_coordinates=True)
    # VTK divides only a surface in which no three triangles share an edge.
    edges = {"boundary_edges": False, "feature_edges": False, "manifold_edges": False}
    if smooth.n_cells < _FEW_TRIANGLES and not smooth.extract_feature_edges(**edges).n_cells:
        return smooth.subdivide(2, "loop")
    return smooth
