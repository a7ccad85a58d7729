"""Periodic axes on every kind of domain, against exact spectra."""

import itertools
import json

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fecirc
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.location import locator_of
from tests.geometry.drawing import (
    DISK,
    OBLONG,
    OCC,
    case_on,
    meshed,
    outline,
    plain_mesh,
    polygon,
    saved_mesh,
    written,
)
from tests.support import command

WORLD = MPI.COMM_WORLD
BOTH = ["x", "y"]
BOX = {"shape": "rectangle", "x": [0, 2], "y": [0, 1]}
SLANTED = [(0, 0), (2, 0), (5, 1), (3, 1)]
# A channel whose seams are arcs, drawn in opposite directions.
ARCHED = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
Point(5) = {-0.4, 0.5, 0}; Point(6) = {1.6, 0.5, 0};
Line(1) = {1, 2}; Circle(2) = {2, 6, 3}; Line(3) = {3, 4}; Circle(4) = {4, 5, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
LINK = "Periodic Curve{2} = {-4} Translate{2, 0, 0};\n"
LINK_BACK = "Periodic Curve{4} = {-2} Translate{-2, 0, 0};\n"


def exact(periodic, count=6):
    """The slowest rates of the box 2 by 1."""
    waves = [
        np.arange(-4, 5) * 2 * np.pi / side if axis in periodic else np.arange(9) * np.pi / side
        for axis, side in zip(BOTH, (2, 1), strict=True)
    ]
    return -np.sort([a**2 + b**2 for a, b in itertools.product(*waves)])[:count]


def assert_exact(domain, periodic, rtol=1e-5, **options):
    found = fecirc.spectrum(case_on(domain | {"periodic": periodic}), 6, **options)
    np.testing.assert_allclose(found.eigenvalues, exact(periodic), rtol=rtol)
    return found.summary["warnings"]


def grid(columns, rows, kind=dolfinx.mesh.CellType.triangle):
    return dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [2, 1]], [columns, rows], kind)


@pytest.mark.mpi
@pytest.mark.parametrize("periodic", [["x"], ["y"], BOTH])
def test_a_channel_and_a_torus(periodic):
    assert not assert_exact(BOX, periodic)


@pytest.mark.mpi
@pytest.mark.parametrize("periodic", [["x"], BOTH])
@pytest.mark.parametrize("degree", [2, 4])
def test_the_error_falls_with_twice_the_degree(periodic, degree):
    case = case_on({"periodic": periodic, "degree": degree})
    found = [fecirc.spectrum(case, 3, mesh=grid(2 * n, n)).eigenvalues[2] for n in (3, 6)]
    coarse, fine = np.abs(np.array(found) / np.pi**2 + 1)
    assert np.log2(coarse / fine) == pytest.approx(2 * degree, abs=0.25)
    assert fine < {2: 2e-4, 4: 1e-9}[degree]


@pytest.mark.mpi
def test_a_torus_that_is_one_cell_wide():
    case = case_on({"periodic": BOTH})
    found = fecirc.spectrum(case, 3, mesh=grid(8, 1, dolfinx.mesh.CellType.quadrilateral))
    np.testing.assert_allclose(found.eigenvalues, exact(BOTH, 3), rtol=1e-7)
    assert found.summary["mesh"]["dofs"] == 8 * 4**2


@pytest.mark.slow
def test_a_torus_of_two_cells_on_three_ranks(tmp_path):
    domain = written(tmp_path / "a.msh", plain_mesh(OBLONG, [(0, 1, 2), (0, 2, 3)]))
    (tmp_path / "case.toml").write_text(case_on(domain | {"periodic": BOTH}).to_toml())
    done = command("spectrum", tmp_path / "case.toml", "--json", ranks=3, timeout=120)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["mesh"]["dofs"] == 4**2
    assert abs(found["eigenvalues"][1] + np.pi**2) < found["eigenvalue_errors"][1] < 0.5


@pytest.mark.slow
@pytest.mark.mpi
@pytest.mark.parametrize("middle", [0, 0.55, np.pi])
def test_a_trimmed_well_is_the_same_wherever_the_seam_lies(middle):
    """On the seam, with the cut so near it that some cells have no counterpart, and far from it."""
    domain = {"shape": "rectangle", "x": [0, 2 * np.pi], "y": [0, 2 * np.pi], "periodic": BOTH}
    potential = f"-200*(cos(x - {middle}) + cos(y - {middle}))"
    found = fecirc.spectrum(case_on(domain, potential), 3)
    assert found.summary["mesh"]["left_out_area"] > 30
    (warning,) = found.summary["warnings"]
    assert "a saddle" in warning  # and nothing of separate wells
    n = np.arange(1, 150)  # −h″ + 200 sin(x) h′, in the basis sin(nx)
    generator = np.diag(n**2) + 100 * (np.diag(n[:-1], -1) - np.diag(n[1:], 1))
    rate = np.linalg.eigvals(generator).real.min()
    np.testing.assert_allclose(found.eigenvalues, [0, -rate, -rate], rtol=1e-6)


@pytest.mark.mpi
def test_slanted_seams():
    assert not assert_exact(polygon(SLANTED), ["x"])


def test_a_torus_in_the_shape_of_a_stair():
    """Its sides are joined along x, along y, and along both at once."""
    stair = [
        (0, 0),
        (1, 0),
        (1, 0.5),
        (2, 0.5),
        (2, 1),
        (2, 1.5),
        (1, 1.5),
        (1, 1),
        (0, 1),
        (0, 0.5),
    ]
    assert not assert_exact(polygon(stair), BOTH)


@pytest.mark.parametrize(
    "script",
    [ARCHED, ARCHED + LINK, ARCHED + LINK_BACK, OCC + "Rectangle(1) = {0, 0, 0, 2, 1};"],
    ids=["arcs", "linked", "linked back", "opencascade"],
)
def test_a_drawing(tmp_path, script):
    assert not assert_exact(written(tmp_path / "a.geo", script), ["x"])


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_periodic_mesh_with_curved_cells(tmp_path, version):
    options = {"MeshSizeMax": 0.2, "ElementOrder": 2, "MshFileVersion": version}
    domain = written(tmp_path / "a.msh", saved_mesh(tmp_path, ARCHED + LINK, **options))
    assert not assert_exact(domain, ["x"])
    (warning,) = meshed(domain).report.warnings
    assert "domain.periodic" in str(warning)


def test_a_hole_on_the_seam_is_the_same_as_one_inside(tmp_path):
    def rates(*centres):
        disks = "".join(f"Disk({n + 2}) = {{{x}, 0.5, 0, 0.3}};" for n, x in enumerate(centres))
        holes = f"Surface{{2:{len(centres) + 1}}}; Delete;"
        cut = f"BooleanDifference{{ Surface{{1}}; Delete; }}{{ {holes} }}"
        domain = written(tmp_path / "a.geo", f"{OCC}Rectangle(1) = {{0, 0, 0, 2, 1}};{disks}{cut}")
        found = fecirc.spectrum(case_on(domain | {"periodic": BOTH}), 4)
        assert not found.summary["warnings"]
        return found.eigenvalues

    np.testing.assert_allclose(rates(0, 2), rates(1), rtol=1e-5)


def test_cells_grow_gradually_across_a_seam():
    cloud = {"mean": [0.06, 0.5], "covariance": [[1e-4, 0], [0, 1e-4]]}
    mesh = meshed(BOX | {"periodic": ["x"]}, initial={"gaussians": [cloud]}).whole
    sizes = mesh.sizes[mesh.seams.cells]
    assert sizes.min() < mesh.sizes.max() / 5
    assert (sizes.max(axis=1) < 2 * sizes.min(axis=1)).all()


def test_a_seam_is_no_wall():
    channel, torus = (meshed(BOX | {"periodic": axes}).whole for axes in (["x"], BOTH))
    wall = Boundary.of(channel)
    assert [
        np.ptp(channel.vertices[wall.ends[loop]], axis=(0, 1)).tolist() for loop in wall.loops()
    ] == [[2, 0]] * 2
    np.testing.assert_allclose(wall.angles(), np.pi)
    assert not len(Boundary.of(torus).cells)
    assert len(Boundary.outline(torus).loops()) == 1


@pytest.mark.parametrize("vertices", [OBLONG.tolist(), SLANTED])
def test_points_are_wrapped_into_the_domain(vertices):
    mesh = meshed(polygon(vertices, periodic=["x"])).whole
    locator = locator_of(mesh)
    points = np.random.default_rng(0).uniform([-15, 0], [15, 1], (500, 2))
    wrapped = locator.wrap(points)
    assert locator.contains(wrapped).all()
    turns = (points - wrapped) / 2
    np.testing.assert_allclose(turns, np.round(turns) * [1, 0], atol=1e-12)
    np.testing.assert_array_equal(locator.wrap(mesh.vertices), mesh.vertices)


@pytest.mark.parametrize(
    "domain",
    [
        DISK,
        polygon([(0, 0), (2, 0), (2, 2), (0, 1)]),
        polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]),
    ],
)
def test_a_shape_without_matching_sides_is_refused(domain):
    with pytest.raises(fecirc.InputError, match=r"no two sides that match along x.*Draw one side"):
        meshed(domain | {"periodic": ["x"]})


def test_a_mesh_whose_nodes_match_only_in_part_is_refused(tmp_path):
    points = [(0, 0), (2, 0), (2, 0.5), (0, 0.5), (2, 0.8), (2, 1), (0, 1)]
    cells = [(0, 1, 2), (0, 2, 3), (3, 2, 4), (3, 4, 6), (4, 5, 6)]
    domain = written(tmp_path / "a.msh", plain_mesh(points, cells))
    with pytest.raises(fecirc.InputError, match=r"match only in part.*Periodic Curve"):
        meshed(domain | {"periodic": ["x"]})


def test_a_step_at_the_seam_is_warned_of(tmp_path):
    script = outline([(0, 0), (2, 0), (2, 1), (0, 2), (0, 1)])
    (warning,) = meshed(written(tmp_path / "a.geo", script) | {"periodic": ["x"]}).report.warnings
    assert "near (0, 1) the seam goes on as a wall" in str(warning)
