"""Files and DOLFINx meshes of one and three dimensions."""

from pathlib import Path

from mpi4py import MPI

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
import pyvista
import pyvista.examples
from dolfinx.mesh import CellType

import fecirc
from fecirc.geometry import dimension_of
from fecirc.geometry.boundary import Boundary
from fecirc.geometry.conversion import join_blocks
from fecirc.geometry.mesh_files import read_mesh
from fecirc.geometry.mesh_files.cells import cell_blocks, known_cells
from fecirc.geometry.mesh_files.joining import join_pieces
from fecirc.geometry.periods import joined
from fecirc.problem import DomainFile
from tests.geometry.drawing import (
    OBLONG,
    OCC,
    case_on,
    gmsh_session,
    meshed,
    outline,
    saved_mesh,
    written,
)

WORLD = MPI.COMM_WORLD
MESHES = Path(__file__).parents[2] / "meshes"
CUBE = OCC + "Box(1) = {0, 0, 0, 1, 1, 1};"
LINE = "Point(1) = {0, 1, 0}; Point(2) = {2, 1, 0}; Line(1) = {2, 1};"
LAYERS = "Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; }"
DISK = OCC + "Disk(1) = {0, 0, 0, 1};"
COARSE = {"size": 10, "degree": 1}


def kinds(domain):
    return [finding.kind for finding in domain.report.warnings]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("script", "dimension"),
    [
        (LINE, 1),
        (DISK, 2),
        (DISK + LAYERS, 3),
        (DISK + "If (0) Box(2) = {0, 0, 0, 1, 1, 1}; EndIf", 2),
    ],
)
def test_a_script_tells_its_dimension(shared_path, script, dimension):
    assert dimension_of(DomainFile(written(shared_path / "a.geo", script)["file"])) == dimension


def test_the_saved_face_of_a_solid_is_plane_and_the_saved_side_of_a_face_is_no_interval(tmp_path):
    face = saved_mesh(tmp_path, CUBE + "Physical Surface(1) = {5};", None, 3, MeshSizeMin=1)
    assert dimension_of(DomainFile(written(tmp_path / "a.msh", face)["file"])) == 2
    side = saved_mesh(tmp_path, outline(OBLONG) + "Physical Curve(1) = {1};")
    with pytest.raises(fecirc.InputError, match="add a Physical Surface"):
        meshed(written(tmp_path / "b.msh", side))


@pytest.mark.parametrize("suffix", [".geo", ".msh", ".xdmf"])
def test_intervals(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    if suffix == ".xdmf":
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
            file.write_mesh(dolfinx.mesh.create_interval(MPI.COMM_SELF, 10, [0, 2]))
    else:
        written(path, LINE if suffix == ".geo" else saved_mesh(tmp_path, LINE, ElementOrder=2))
    found = fecirc.spectrum(case_on({"file": path}), 3)
    np.testing.assert_allclose(found.eigenvalues, -(np.pi**2) * np.array([0, 1, 4]) / 4, atol=1e-4)


@pytest.mark.mpi
@pytest.mark.slow
def test_a_periodic_dolfinx_mesh_of_hexahedra():
    mesh = dolfinx.mesh.create_box(WORLD, [[0, 0, 0], [3, 1, 2]], [6, 2, 3], CellType.hexahedron)
    found = fecirc.spectrum(case_on({"periodic": ["x"], "tolerance": 1e-3}), 4, mesh=mesh)
    exact = -(np.pi**2) * np.array([0, 1 / 4, 4 / 9, 4 / 9])
    np.testing.assert_allclose(found.eigenvalues, exact, atol=1e-4)


def test_hexahedra_match_across_seams_however_they_are_numbered():
    grid = pyvista.ImageData(dimensions=(4, 4, 4)).to_hexahedra()
    shuffled = np.random.default_rng(0).permutation(grid.n_points)
    cells = np.argsort(shuffled)[grid.cell_connectivity.reshape(-1, 8)]
    mesh = join_pieces([(np.array(grid.points[shuffled], float), [("hexahedron", cells)])])[0]
    assert mesh.volumes.sum() == pytest.approx(27)
    assert not joined(mesh, (0, 1, 2)).on_wall.any()


@pytest.mark.parametrize(
    "script",
    [
        DISK + "Extrude {0, 0, 1} { Surface{1}; }",
        DISK + LAYERS,
        DISK + "Recombine Surface{1};" + LAYERS,
    ],
    ids=["tetrahedra", "prisms", "hexahedra"],
)
def test_curved_cells_of_a_msh_file(tmp_path, script):
    content = saved_mesh(tmp_path, script, None, 3, ElementOrder=2, MeshSizeMin=0.4)
    domain = meshed(written(tmp_path / "a.msh", content) | {"degree": 1})
    assert domain.report.area == pytest.approx(np.pi, rel=1e-4)
    assert Boundary.of(domain.whole).quadrature(4)[1].sum() == pytest.approx(4 * np.pi, rel=1e-4)
    assert not kinds(domain)


def test_pyramids_and_tetrahedra_of_another_program(tmp_path):
    script = CUBE + "Transfinite Surface{1}; Recombine Surface{1};"
    saved_mesh(tmp_path, script, None, 3, MeshSizeMin=0.4)
    source = meshio.read(tmp_path / "source.msh")
    assert "pyramid" in source.cells_dict
    meshio.Mesh(source.points, source.cells).write(tmp_path / "a.vtu")
    mesh = read_mesh(DomainFile(tmp_path / "a.vtu"))[0]
    assert mesh.volumes.sum() == pytest.approx(1)
    assert Boundary.of(mesh).quadrature(1)[1].sum() == pytest.approx(6)


@pytest.mark.parametrize(
    "kind",
    [
        "QuadraticTetrahedron",
        "QuadraticWedge",
        "BiQuadraticQuadraticWedge",
        "QuadraticHexahedron",
        "TriQuadraticHexahedron",
    ],
)
def test_the_nodes_of_curved_cells_are_in_the_order_of_vtk(kind):
    grid = getattr(pyvista.examples.cells, kind)()
    points, cell = np.array(grid.points, float), grid.get_cell(0)
    bent = points + points[:, :1] ** 2 * [0, 0.1, 0.2]  # a shear, which keeps volumes
    (listed,) = known_cells(cell.type.name, np.array([cell.point_ids]))
    mesh = join_blocks(list(cell_blocks(listed, bent)), "mesh")
    assert mesh.order == 2
    assert not mesh.folded_cells().any()
    assert mesh.volumes.sum() == pytest.approx(abs(grid.volume), rel=1e-5)


def test_a_solid_abaqus_deck(tmp_path):
    corners = [(x, y, z) for z in (0, 3) for x, y in OBLONG]
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(corners, 1))
    elements = "*Element, type=C3D8R\n1, 1, 2, 3, 4,\n5, 6, 7, 8\n*Element, type=S4\n2, 1, 2, 3, 4"
    written(tmp_path / "a.inp", f"*Node\n{nodes}{elements}")
    assert read_mesh(DomainFile(tmp_path / "a.inp"))[0].volumes.sum() == pytest.approx(6)


def test_solids_that_touch_in_a_step_file_are_joined(tmp_path):
    with gmsh_session():
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.addCylinder(0.5, 0.5, 1, 0, 0, 0.5, 0.4)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "a.step"))
    domain = meshed({"file": tmp_path / "a.step", **COARSE})
    assert domain.report.area == pytest.approx(1 + 0.08 * np.pi, rel=1e-5)
    assert kinds(domain) == ["step_unit"]


@pytest.mark.slow
def test_the_example_with_a_hole():
    domain = meshed({"file": MESHES / "bead.geo", **COARSE})
    assert domain.report.area == pytest.approx(4 / 3 * np.pi * (1.5**2 - 0.55**2) ** 1.5, rel=1e-5)


def test_a_faceted_ball_is_told_what_it_misses(tmp_path):
    content = saved_mesh(tmp_path, OCC + "Sphere(1) = {0, 0, 0, 1};", None, 3)
    domain = meshed(written(tmp_path / "a.msh", content) | {"degree": 1})
    (finding,) = domain.report.warnings
    missed = 1 - domain.report.area / (4 / 3 * np.pi)
    assert finding.kind == "faceted_wall"
    assert finding.figures["share"] == pytest.approx(missed, rel=0.5)


@pytest.mark.parametrize(
    ("script", "kind"),
    [
        ("Disk(9) = {0.5, 0.5, 0.5, 0.3};", "loose_surface"),
        ("Disk(9) = {0.5, 0.5, 0.5, 0.3}; Surface{9} In Volume{1};", "inner_surface"),
    ],
)
def test_a_surface_that_is_no_wall(tmp_path, script, kind):
    assert kinds(meshed(written(tmp_path / "a.geo", CUBE + script) | COARSE)) == [kind]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (CUBE + "Box(2) = {1, 0, 0, 1, 1, 1};", "Volumes that touch must share their surfaces"),
        (CUBE.replace("1, 1, 1}", "1e-6, 1e-6, 1e-6}") + "Coherence;", "Mesh.ScalingFactor"),
        (LINE.replace("{2, 1, 0}", "{2, 2, 0}"), "An interval is a Line along x"),
        (
            outline(OBLONG).split("Line")[0]
            + "Line(1) = {1:4, 1}; Curve Loop(1) = {1}; Plane Surface(1) = {1};"
            + LAYERS,
            "its own Line",
        ),
    ],
)
def test_bad_solids_and_lines(tmp_path, script, message):
    with pytest.raises(fecirc.InputError, match=message):
        meshed(written(tmp_path / "a.geo", script) | COARSE)
