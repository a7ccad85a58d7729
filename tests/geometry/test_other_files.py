"""CAD files, and meshes from other programs, against exact spectra."""

import re

from mpi4py import MPI

import basix.ufl
import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
import pyvista
import ufl
from scipy.special import jnp_zeros

import fecirc
from fecirc.problem import DomainFile
from tests.geometry.drawing import case_on, gmsh_session, meshed, written

OBLONG_SPECTRUM = -(np.pi**2) * np.array([0, 1 / 4, 1, 1, 5 / 4])
occ = gmsh.model.occ


def spectrum(path):
    return fecirc.spectrum(case_on({"file": path}), 5)


def area_and_kinds(path):
    report = meshed({"file": path}).report
    return report.area, {finding.kind for finding in report.warnings}


def exported(path, draw):
    plain = path.with_suffix(path.suffix.lower())
    with gmsh_session():
        draw()
        occ.synchronize()
        gmsh.write(str(plain))
    return plain.rename(path)


def three_faces():
    """Of an oblong at z = 3. Two corners meet in the middle of a side."""
    for x, y, height in [(0, 0, 1), (1, 0, 0.4), (1, 0.4, 0.6)]:
        occ.addRectangle(x, y, 3, 1, height)


def loose_lines(corners=((0, 0), (2, 0), (2, 1), (0, 1), (0, 0))):
    for k in (0, 2, 3, 1):
        occ.addLine(*(occ.addPoint(*corner, 0) for corner in corners[k : k + 2]))


@pytest.mark.parametrize(("name", "draw"), [("a.STP", three_faces), ("a.brep", loose_lines)])
def test_drawings(tmp_path, name, draw):
    result = spectrum(exported(tmp_path / name, draw))
    assert result.eigenvalues == pytest.approx(OBLONG_SPECTRUM, rel=1e-5, abs=1e-9)
    assert not result.summary["warnings"]


def test_a_curved_drawing_is_refined(tmp_path):
    path = exported(tmp_path / "disk.step", lambda: occ.addDisk(0, 0, 0, 1, 1))
    exact = -(np.array([0, *2 * [jnp_zeros(1, 1)[0]], *2 * [jnp_zeros(2, 1)[0]]]) ** 2)
    assert spectrum(path).eigenvalues == pytest.approx(exact, rel=1e-5, abs=1e-9)


INCH = """( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );
#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54),#9002);
#9002 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.CENTI.,.METRE.) );
#9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)"""
METRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT($,.METRE.) )"
MICRON = METRE.replace("$", ".MICRO.")


@pytest.mark.parametrize(
    ("unit", "name"), [(INCH, "inches"), (METRE, "metres"), (MICRON, "micrometres")], ids="imu"
)
def test_step_keeps_its_numbers(tmp_path, unit, name):
    path = exported(tmp_path / "a.step", three_faces)
    text, count = re.subn(r"\( LENGTH_UNIT\(\)[^;]*", "@", path.read_text())
    units = [unit.replace("#900", f"#9{n}0") for n in range(count)]
    path.write_text(re.sub("@", lambda _: units.pop(), text))
    report = meshed({"file": path}).report
    assert report.area == pytest.approx(2)
    assert f"are in {name}," in str(*report.warnings)


@pytest.mark.parametrize("turn", [(1, 0, 0, np.pi / 2), (1, 1, 1, 2 * np.pi / 3)])
def test_outlines_with_a_hole_in_another_plane(tmp_path, turn):
    def draw():
        loose_lines()
        occ.addCircle(0.5, 0.5, 0, 0.25)
        occ.rotate(occ.getEntities(1), 0, 0, 0, *turn)

    domain = meshed({"file": exported(tmp_path / "a.step", draw)})
    assert domain.report.area == pytest.approx(2 - np.pi / 16)
    assert domain.whole.vertices.max(axis=0) == pytest.approx([2, 1])
    assert "other_plane" in {finding.kind for finding in domain.report.warnings}


def test_faces_that_overlap(tmp_path):
    path = exported(tmp_path / "a.brep", lambda: (three_faces(), occ.addDisk(1, 0.5, 3, 0.2, 0.2)))
    assert area_and_kinds(path) == (pytest.approx(2), {"overlapping_faces"})


@pytest.mark.parametrize(
    ("name", "draw", "damage", "message"),
    [
        ("a.brep", lambda: loose_lines([(0, 0), (2, 0), (2, 1), (0, 1), (0, 0.5)]), None, "open"),
        ("a.brep", lambda: (loose_lines(), occ.addCircle(5, 0, 0, 0.1)), None, "not one wall"),
        ("a.step", three_faces, lambda text: text[:-200], "cut off"),
        ("a.step", three_faces, lambda text: re.sub(r"#50 =[^;]*;", "", text), "lacks"),
        ("a.brep", three_faces, lambda text: text[: len(text) // 2], "gmsh|no face"),
    ],
)
def test_bad_drawings(tmp_path, monkeypatch, name, draw, damage, message):
    monkeypatch.setattr("fecirc.limits.GMSH_SECONDS", 2)
    path = exported(tmp_path / name, draw)
    if damage:
        path.write_text(damage(path.read_text()))
    with pytest.raises(fecirc.InputError, match=message):
        spectrum(path)


def oblong():
    """Points, quadrilaterals on the left half, and triangles on the right."""
    numbers = np.arange(45).reshape(9, 5)
    quads = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], -1)
    triangles = quads[4:][..., [0, 1, 2, 0, 3, 2]].reshape(-1, 3)
    return np.indices((9, 5)).reshape(2, -1).T / 4, quads[:4].reshape(-1, 4), triangles


@pytest.mark.mpi
@pytest.mark.parametrize("suffix", [".xdmf", ".vtu"])
def test_mixed_blocks_with_spare_points(shared_path, suffix, capfd):
    points, quads, triangles = oblong()
    cells = [("line", quads[:, :2]), ("quad", quads), ("triangle", triangles + len(points))]
    if MPI.COMM_WORLD.rank == 0:
        meshio.Mesh([*points, *points, (9, 9)], cells).write(shared_path / f"a{suffix}")
    MPI.COMM_WORLD.barrier()
    capfd.readouterr()
    result = spectrum(shared_path / f"a{suffix}")
    assert result.eigenvalues == pytest.approx(OBLONG_SPECTRUM, rel=1e-5, abs=1e-9)
    assert not result.summary["warnings"]
    assert capfd.readouterr() == ("", "")


def test_every_piece_of_a_vtu_counts(tmp_path):
    points, quads, triangles = oblong()
    texts = []
    for cells in ({pyvista.CellType.QUAD: quads}, {pyvista.CellType.TRIANGLE: triangles}):
        grid = pyvista.UnstructuredGrid(cells, np.insert(points, 1, 7, axis=1))
        grid.save(tmp_path / "a.vtu", binary=False)
        texts.append((tmp_path / "a.vtu").read_text())
    piece = re.search(r"<Piece.*</Piece>", texts[1], re.DOTALL)[0]
    (tmp_path / "a.vtu").write_text(texts[0].replace("</Piece>", "</Piece>" + piece))
    assert area_and_kinds(tmp_path / "a.vtu") == (
        pytest.approx(2),
        {"other_plane", "unused_points"},
    )


def bent(cell, order):
    """A DOLFINx mesh of 0 < y < 1 + x^order, over 0 < x < 1."""
    square = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 3, dolfinx.mesh.CellType[cell])
    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("P", cell, order, variant, shape=(2,))
    space = dolfinx.fem.functionspace(square, element)
    x, y, _ = space.tabulate_dof_coordinates().T
    points = np.column_stack([x, y * (1 + x**order)])
    cells = space.dofmap.list.astype(np.int64)
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, ufl.Mesh(element), points)


@pytest.mark.parametrize(("cell", "encoding"), [("triangle", "HDF5"), ("quadrilateral", "ASCII")])
def test_xdmf_of_dolfinx_with_tags_and_functions(tmp_path, cell, encoding):
    mesh, encoding = bent(cell, 2), dolfinx.io.XDMFFile.Encoding[encoding]
    mesh.topology.create_connectivity(1, 2)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "a.xdmf", "w", encoding) as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 1, np.arange(3), 1), mesh.geometry)
        file.write_function(dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 2))), 0.5)
    assert area_and_kinds(tmp_path / "a.xdmf") == (pytest.approx(4 / 3, rel=1e-12), set())


@pytest.mark.parametrize(("cell", "order"), [("triangle", 4), ("quadrilateral", 3)])
def test_lagrange_cells_of_dolfinx(tmp_path, cell, order):
    with dolfinx.io.VTKFile(MPI.COMM_SELF, tmp_path / "a.pvd", "w") as file:
        file.write_mesh(bent(cell, order))
    area = pytest.approx(1 + 1 / (order + 1), rel=1e-12)
    assert area_and_kinds(*tmp_path.glob("*.vtu")) == (area, set())


def rows(table):
    """With labels from 10 on, in steps of 10."""
    return "".join(f"{10 * n + 10}, {', '.join(map(str, row))}\n" for n, row in enumerate(table))


def test_an_abaqus_assembly(tmp_path):
    points, quads, triangles = oblong()
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/nodes.txt").write_text(rows(points[:25]))
    (tmp_path / "parts/cells.inp").write_text(
        f"*Element, type=CPE4R\n{rows(10 * quads[:8] + 10)}** a comment\n"
        f"*ELEMENT, ELSET=B,\n TYPE=dc2d3\n{rows(10 * triangles[16:] - 190)}"
        "*Element, type=T2D2\n900, 10, 20\n"
    )
    (tmp_path / "a.inp").write_text(
        "*Heading\n Two squares\n*Part, name=Unused\n*Node\n1, 5, 5\n*End Part\n"
        '*Part, name="A square"\n*Node, input=parts/nodes.txt\n*Include, input=parts/cells.inp\n'
        '*End Part\n*Assembly, name=All\n*Instance, name=One, part="A square"\n*End Instance\n'
        '*Instance, name=Two, part="A square"\n 2., 0., 0.\n 2, 0, 0, 2, 0, 1, 90.\n*End Instance\n'
        "*Node\n1, 9., 9., 9.\n*End Assembly\n*Step\n*Node Output\nU,\n*End Step\n"
    )
    result = spectrum(tmp_path / "a.inp")
    assert result.eigenvalues == pytest.approx(OBLONG_SPECTRUM, rel=1e-5, abs=1e-9)
    assert not result.summary["warnings"]
    before = DomainFile(tmp_path / "a.inp").identity
    (tmp_path / "parts/nodes.txt").write_text(rows(2 * points[:25]))
    assert DomainFile(tmp_path / "a.inp").identity != before


NODES = "*Node\n" + rows([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (1, 0.5), (0.5, 1.3), (0, 0.5)])


@pytest.mark.parametrize(
    ("element", "area"),
    [("CPS8R\n1, 10, 20, 30, 40,\n50, 60, 70, 80", 1.2), ("S4\n1, 10, 20, 30, 30", 0.5)],
)
def test_curved_and_collapsed_elements(tmp_path, element, area):
    (tmp_path / "a.inp").write_text(f"{NODES}*Element, type={element}")
    assert area_and_kinds(tmp_path / "a.inp") == (pytest.approx(area), set())


def test_a_crack_is_closed_with_a_warning(tmp_path):
    deck = f"{NODES}90, 1, 1\n*Element, type=CPS3\n1, 10, 20, 30\n2, 10, 90, 40"
    (tmp_path / "a.inp").write_text(deck)
    assert area_and_kinds(tmp_path / "a.inp") == (pytest.approx(1), {"closed_slit"})


XDMF = """<Xdmf Version="3.0"><Domain><Grid><Topology TopologyType="Triangle">
<DataItem Dimensions="1 3" Format="HDF">{0}:/cells</DataItem></Topology><Geometry GeometryType="XY">
<DataItem Dimensions="3 2" Format="HDF">{0}:/points</DataItem></Geometry></Grid></Domain></Xdmf>"""
BAD_MESHES = {
    "short.xdmf": (XDMF[:90], "damaged"),
    "alone.xdmf": (XDMF.format("gone.h5"), r"needs another file: cannot read .*gone\.h5"),
    "itself.xdmf": (XDMF.format("itself.xdmf"), "could not read"),
    "short.vtu": ('<VTKFile type="UnstructuredGrid"><Unstr', "could not read"),
    "other.off": ("no mesh", "does not follow that format"),
    "endless.off": ("OFF\n", "ran past the limit"),
    "short.inp": (f"{NODES}*Element, type=CPS3\n1, 10, 20", "cut off"),
    "nodeless.inp": (f"{NODES}*Element, type=CPS3\n1, 10, 20, 99", "does not list"),
    "lines.inp": (f"{NODES}*Element, type=B21\n1, 10, 20", "no triangles"),
    "generated.inp": (f"{NODES}*Ngen\n10, 20", r"cannot follow this deck's \*NGEN"),
    "itself.inp": ("*Include, input=itself.inp", "include itself"),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", BAD_MESHES)
def test_bad_meshes(shared_path, name, monkeypatch, capfd):
    if name.startswith("endless"):
        monkeypatch.setattr("fecirc.limits.GMSH_SECONDS", 0.7)
    content, message = BAD_MESHES[name]
    domain = written(shared_path / name, content)
    MPI.COMM_WORLD.barrier()
    with pytest.raises(fecirc.InputError, match=message):
        fecirc.spectrum(case_on(domain), 3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_the_result_reruns_without_the_originals(tmp_path):
    points, quads, triangles = oblong()
    mesh = meshio.Mesh(points, [("quad", quads), ("triangle", triangles)])
    mesh.write(tmp_path / "a.xdmf")
    tables = {
        "initial": {"density": "1 + x"},
        "control": {"alpha": "x", "phi": "0", "horizon": 1, "steps": 4},
        "reduction": {"modes": 4},
    }
    case = case_on({"file": tmp_path / "a.xdmf", "degree": 2}, **tables)
    fecirc.run(case).save(tmp_path / "out", figures=False)
    before, text = DomainFile(tmp_path / "a.xdmf").identity, (tmp_path / "a.xdmf").read_text()
    meshio.Mesh(2 * points, mesh.cells).write(tmp_path / "a.xdmf")
    assert (tmp_path / "a.xdmf").read_text() == text
    assert DomainFile(tmp_path / "a.xdmf").identity != before
    again = fecirc.load_case(tmp_path / "out/case.toml")
    assert area_and_kinds(again.domain.file)[0] == pytest.approx(2)
