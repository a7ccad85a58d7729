"""The folder and the figures of a solid."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import pyvista

import fecirc
from fecirc.arrays import length
from fecirc.geometry import WholeMesh
from fecirc.problem import cross
from fecirc.results import field_files, lattice
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.space.body import Body
from fecirc.results.figures.space.cuts import cut, telling_point
from fecirc.results.figures.space.gallery import Gallery
from fecirc.results.figures.space.stage import Stage
from fecirc.results.figures.space.tubes import stream_lines
from fecirc.results.outline import outline_mesh
from fecirc.results.saved import ParticleGrid, read_result
from fecirc.results.solution import History
from tests.results.cases import draw_all, report_text

pytestmark = pytest.mark.slow

# V = 0, so ρs is uniform, and J = −curl φ = (−2y, 2x, 0) turns the ball like a rigid body.
BALL = fecirc.Case(
    domain={"shape": "ball", "radius": 1, "size": 0.9, "degree": 2},
    process={"potential": "0", "diffusion": 1},
    initial={"density": "2 + x"},
    control={"alpha": "x", "phi": ["0", "0", "x^2 + y^2 + z^2"], "horizon": 1, "steps": 2},
    cost={"Q1": 1, "Q2": 1, "R1": 1, "R2": 1, "Qf": 1, "Rf": 1},
    reduction={"modes": 2},
)


@pytest.fixture(scope="module", autouse=True)
def coarse_lattice():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(lattice._SMALL_CELLS, 3, 8000)
        yield


@pytest.fixture(scope="module")
def turning():
    """A result with two frames at ρs under u = (0, 1). Mode 0 is that state."""
    result = fecirc.run(BALL, MPI.COMM_SELF, checks=False)
    modes = result.solution.modes
    states = replace(modes, values=modes.values[[0] * 7])
    history = History(np.linspace(0, 1, 7), np.tile([0.0, 1.0], (7, 1)), states)
    return replace(result, solution=replace(result.solution, history=history))


@pytest.fixture(scope="module")
def saved(turning, tmp_path_factory):
    whole = read_result(turning.save(tmp_path_factory.mktemp("ball"), figures=False))
    return replace(whole, frames=whole.frames[::6])


def test_the_vectors_are_those_of_a_rigid_rotation(saved):
    x, y, z = saved.points.T
    frame, along_z = saved.frames[-1], np.array([0, 0, 1])
    np.testing.assert_allclose(
        saved.steady["phi"], np.outer(x**2 + y**2 + z**2, along_z), atol=1e-9
    )
    np.testing.assert_allclose(frame.flux, np.column_stack([-2 * y, 2 * x, 0 * z]), atol=1e-5)
    # ω = Δφ − ∇(∇·φ)
    for rotation in (saved.steady["omega_d"], frame.omega):
        np.testing.assert_allclose(rotation, np.outer(4 + 0 * x, along_z), atol=1e-5)


def test_the_lattice_tiles_the_ball_and_the_wall_faces_outwards(saved):
    flat = WholeMesh(saved.cells, saved.points[saved.cells], 1)
    assert flat.volumes.min() > 0
    assert flat.volumes.sum() == pytest.approx(4 * np.pi / 3, rel=0.02)
    assert length(flat.corners.mean(axis=1))[(flat.neighbours < 0).any(axis=1)].min() > 0.9
    wall = saved.outline.grid().extract_surface(algorithm="geometry")
    assert wall.n_open_edges == 0
    assert np.linalg.det(wall.points[wall.regular_faces]).sum() / 6 == pytest.approx(
        4 * np.pi / 3, rel=0.01
    )


def test_a_large_mesh_keeps_fewer_frames(turning, tmp_path, monkeypatch):
    monkeypatch.setattr(field_files, "_FLOW_CELLS", 1)
    times = [frame.time for frame in read_result(turning.save(tmp_path, figures=False)).frames]
    assert (len(times), times[0], times[-1]) == (5, 0, 1)


def test_tubes_are_closed_circles_in_the_sense_of_the_flux(saved):
    body = Body(saved, Stage(-np.ones(3), np.ones(3)))
    lines, spacing = stream_lines(body, saved.frames[-1].flux, noise=0)
    circles = [line[:, :3] for line in lines if length(line[:, :3]).max() < 0.47]
    assert len(circles) >= 3
    for line in circles:
        np.testing.assert_allclose(line[0], line[-1], atol=1e-6)
        assert max(np.ptp(length(line[:, :2])), np.ptp(line[:, 2])) < 0.02 * spacing
        assert (cross(line[:-1], line[1:])[2] > 0).all()
    assert stream_lines(body, saved.frames[-1].flux, noise=3)[0] == []


def test_a_cut_is_a_disk_with_the_flux_that_lies_in_it(saved):
    plane = cut(saved, 0, 0.6, {"f": saved.points @ [1, 2, 3]}, saved.frames[-1:])
    (wall,), (y, z) = plane.walls, plane.points.T
    assert (plane.axes, plane.place) == (("y", "z"), ", $x = 0.6$")
    assert cross(wall[:-1], wall[1:]).sum() / 2 == pytest.approx(np.pi * 0.64, rel=0.02)
    np.testing.assert_allclose(plane.steady["f"], 0.6 + 2 * y + 3 * z, atol=1e-6)
    np.testing.assert_allclose(plane.frames[0].flux, np.outer(1 + 0 * y, [1.2, 0]), atol=1e-5)
    # Half way round, the flux only crosses.
    assert not cut(saved, 0, 1e-5, frames=saved.frames).frames[0].flux.any()


def test_a_cut_avoids_the_plane_on_which_a_field_vanishes(saved):
    x, y, z = telling_point(saved, saved.points[:, 1] * np.exp(-2 * length(saved.points) ** 2))
    assert max(abs(x), abs(z)) < 0.02
    assert abs(y) == pytest.approx(0.5, abs=0.1)


def test_a_surface_is_drawn_where_the_rulers_put_it(saved):
    stage, spot = Stage.of(saved), np.array([0.45, -0.2, 0.3])
    gallery, bump = Gallery(saved, stage, 1), np.exp(-20 * length(saved.points - spot) ** 2)
    inner, _ = Body(saved, stage).signed_shells(-bump, ColourScale("f", 1, signed=True))
    assert length(inner.surface.points - stage.place(spot)).max() < 0.12
    image = gallery.show(gallery.panels[0], [inner])
    red, _, blue = np.moveaxis(np.asarray(image.get_array(), int), -1, 0)
    left, right, bottom, top = image.get_extent()
    up, across = ((np.argwhere(blue > red + 30) + 0.5) / red.shape).T
    found = np.column_stack([left + across * (right - left), bottom + up * (top - bottom)])
    expected = stage.project(inner.surface.points)
    for end in (np.min, np.max):
        np.testing.assert_allclose(end(found, axis=0), end(expected, axis=0), atol=0.006)
    assert np.linalg.det(stage.basis) == pytest.approx(1)  # it is no mirror image


def test_seams_are_marked_on_the_joined_sides_alone():
    corners = pyvista.ImageData(dimensions=(2, 2, 2)).points
    paths = [[0, 1, 3, 7], [1, 0, 5, 7], [2, 0, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [4, 0, 6, 7]]
    outline = outline_mesh(WholeMesh(np.array(paths), corners[paths], 1, (0.0, 1.0, 0.0))).grid()
    np.testing.assert_array_equal(
        outline["seam"], abs(outline.cell_centers().points[:, 1] - 0.5) > 0.4
    )


def test_every_figure_is_drawn_and_the_report_speaks_of_space(saved, tmp_path):
    centres, ones = np.linspace(-0.75, 0.75, 4), np.ones((4, 4, 4, 3))
    grid = ParticleGrid(
        [centres] * 3, (ones[..., 0], ones), None, ones[..., 0], ones, saved.points[:99]
    )
    fields = {"rho_s", "omega_d", "rotation", "shapes", "modes", "particles", "slices", "flow"}
    assert draw_all(replace(saved, particles=grid)) == {"inputs", "spectra", *fields}
    assert "−curl curl φ" in report_text(saved, tmp_path)
