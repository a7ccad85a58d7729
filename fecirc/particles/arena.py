"""Where particles move: Ω with its walls and seams. Points and moves are rows (axes, n)."""

import itertools
from dataclasses import replace
from functools import cached_property

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.geometry import WholeMesh
from fecirc.geometry.location import locator_of
from fecirc.geometry.whole_mesh import label_components
from fecirc.particles.diffusivity import Diffusivity
from fecirc.particles.outline import outline
from fecirc.particles.program import Program
from fecirc.particles.wall import Wall

# μ may vanish on the wall. It counts as at least this share of the typical μ.
_LEAST_MOBILITY = 1e-6


class Arena:
    """A wall reflects along μn, and a seam is no obstacle.

    The wall lies in *round* coordinates, in which the typical μ is 1. There a constant μ reflects
    as a mirror does, and one length serves for all axes, whatever their units. It encloses Ω and
    its adjacent copies, so a move crosses a seam like any other line, and is wrapped afterwards.
    """

    def __init__(self, mesh: WholeMesh, diffusivity: Diffusivity) -> None:
        self._mesh, self._diffusivity = mesh, diffusivity
        self.periods = np.array(mesh.periods)
        self.is_periodic = bool(self.periods.any())
        self._is_round = diffusivity.mobility.is_unit
        self._rounding = np.linalg.inv(diffusivity.typical_root)
        copies = _with_copies(mesh) if self.is_periodic else mesh
        self.wall = Wall(replace(copies, nodes=copies.nodes @ self._rounding.T))
        self._is_open = not mesh.on_wall.any()

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lowest and the highest coordinates that a particle can have."""
        is_alike = self._is_round and not self.is_periodic
        return (self.wall.facets if is_alike else outline(self._mesh)).box

    def rounded(self, vectors: Array) -> Array:
        """Points or moves in the round coordinates."""
        return vectors if self._is_round else self._rounding @ vectors

    def wrap(self, points: Array) -> Array:
        """The same places, within the mesh."""
        if not self.is_periodic:
            return points
        if self._plain_wrap:
            return self._plain_wrap([], [points])[0]
        return locator_of(self._mesh).wrap(points.T).T

    def contains(self, points: Array) -> Array:
        """Whether each point is in Ω itself, and not in a copy."""
        inside = self.wall.contains(self.rounded(points))
        if self.is_periodic:
            inside[inside] = (self.wrap(points[:, inside]) == points[:, inside]).all(axis=0)
        return inside

    def move(
        self, points: Array, kicks: Array, drifts: Array | None = None, stride: float = 0.0
    ) -> tuple[Array, int]:
        """As `Wall.move`. The ends are not wrapped, so they show how far each particle went."""
        if self._is_open:
            return points + (kicks if drifts is None else drifts + kicks), 0
        if self._is_round:
            return self.wall.move(points, kicks, drifts, stride)
        ends, undone = self.wall.move(
            self.rounded(points),
            self.rounded(kicks),
            None if drifts is None else self.rounded(drifts),
            stride,
            self._mobility_at_wall if self._diffusivity.varies else None,
        )
        return self._diffusivity.typical_root @ ends, undone

    @cached_property
    def _plain_wrap(self) -> Program | None:
        if not (locator := locator_of(self._mesh)).has_plain_seams:
            return None
        point = (program := Program(len(self.periods))).rows(len(self.periods))
        program.finish(point - self.periods * [np.rint(each) for each in locator.turns(point)])
        return program

    def _mobility_at_wall(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """μn/(n·μn) and n·μn, all in round coordinates."""
        places = self.wrap(self._diffusivity.typical_root @ points)
        along = self.rounded(
            self._diffusivity.mobility.times(places.T, normals.T @ self._rounding).T
        )
        local = dot(along.T, normals.T)
        directions = along / local if self._diffusivity.mobility.is_matrix else normals
        return directions, np.maximum(local, _LEAST_MOBILITY)


def _with_copies(mesh: WholeMesh) -> WholeMesh:
    """One mesh without seams, of this one and its neighbours along each periodic axis."""
    periods, seams, count = np.array(mesh.periods), mesh.seams, len(mesh.vertices)
    steps = np.array(list(itertools.product(*((0, -1, 1) if p else (0,) for p in periods))))
    crossings = np.round(seams.shifts / np.where(periods, periods, 1))
    # Copy a meets copy b along a seam if its first facet, moved by the seam's shift, is b's second.
    a, b, seam = np.nonzero((steps[:, None, None] - steps[:, None] == crossings).all(axis=-1))
    vertices = mesh.cells[seams.cells[..., None], seams.corners][seam]
    pairs = (vertices + count * np.column_stack([a, b])[..., None]).mT.reshape(-1, 2)
    numbers = label_components(pairs, count * len(steps)).reshape(len(steps), count)
    nodes = mesh.nodes + (steps * periods)[:, None, None]
    tiled = WholeMesh(np.concatenate(numbers[:, mesh.cells]), np.concatenate(nodes), mesh.order)
    pieces = tiled.pieces()  # a channel that winds round a torus has copies that it never meets
    return tiled.subset(pieces == pieces[0])
