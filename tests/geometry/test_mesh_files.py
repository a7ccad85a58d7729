import codecs

import gmsh
import numpy as np
import pytest
from scipy.special import jnp_zeros

import fecirc
from fecirc.geometry.boundary import Boundary
from tests.geometry.drawing import (
    OBLONG,
    OCC,
    case_on,
    meshed,
    outline,
    plain_mesh,
    saved_mesh,
    written,
)

# Two unit squares, the second one clockwise.
TWO_SQUARES = outline([(0, 0), (1, 0), (1, 1), (0, 1)]) + (
    "Point(5) = {2, 0, 0}; Point(6) = {2, 1, 0};"
    "Line(5) = {3, 6}; Line(6) = {6, 5}; Line(7) = {5, 2};"
    "Curve Loop(2) = {2, 5, 6, 7}; Plane Surface(2) = {2};"
)
OBLONG_SPECTRUM = -(np.pi**2) * np.array([0, 1 / 4, 1, 1, 5 / 4])


def scatter_tags():
    tags = gmsh.model.mesh.getNodes()[0]
    gmsh.model.mesh.renumberNodes(tags, 5 + 7 * np.random.default_rng(0).permutation(len(tags)))


def blur_heights():
    random = np.random.default_rng(0)
    tags, points, _ = gmsh.model.mesh.getNodes()
    for tag, (x, y, _) in zip(tags, points.reshape(-1, 3), strict=True):
        gmsh.model.mesh.setNode(tag, [x, y, 3 + 1e-7 * random.normal()], [])


@pytest.mark.parametrize(
    ("more", "options"),
    [
        ("", {"MshFileVersion": 2.2}),
        ("Recombine Surface{1, 2};", {"MshFileVersion": 2.2, "Binary": 1}),
        ("Recombine Surface{2};", {"Binary": 1, "SaveParametric": 1}),
        ("Physical Surface(1) = {1, 2}; Physical Surface(2) = {2};", {"MshFileVersion": 2.2}),
        ("Physical Surface(1) = {1}; Point(9) = {7, 7, 7};", {"SaveAll": 1}),
        ("", {"edit": scatter_tags}),
        ("", {"edit": blur_heights}),
        ("", {"edit": lambda: gmsh.model.mesh.partition(3), "PartitionCreateGhostCells": 1}),
    ],
)
def test_every_kind_of_mesh_gives_the_spectrum_of_its_domain(tmp_path, more, options):
    content = saved_mesh(tmp_path, TWO_SQUARES + more, MeshSizeMax=0.3, **options)
    found = fecirc.spectrum(case_on(written(tmp_path / "a.msh", content)), 5)
    assert found.summary["mesh"]["area"] == pytest.approx(2, rel=1e-12)
    np.testing.assert_allclose(found.eigenvalues, OBLONG_SPECTRUM, rtol=1e-6)
    assert found.summary["warnings"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"ElementOrder": 2},
        {"ElementOrder": 3, "Binary": 1},
        {"ElementOrder": 2, "RecombineAll": 1},
        {"ElementOrder": 2, "RecombineAll": 1, "SecondOrderIncomplete": 1},
    ],
)
def test_curved_cells_keep_the_wall_curved(tmp_path, options):
    script = OCC + "Disk(1) = {0, 0, 0, 1}; ReverseMesh Surface{1};"
    content = saved_mesh(tmp_path, script, MeshSizeMax=0.2, **options)
    found = fecirc.spectrum(case_on(written(tmp_path / "a.msh", content)), 2)
    # Straight cells of this size miss both by 6e-3.
    assert found.summary["mesh"]["area"] == pytest.approx(np.pi, rel=1e-5)
    assert found.eigenvalues[1] == pytest.approx(-(jnp_zeros(1, 1)[0] ** 2), rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_mesh_saved_by_a_windows_editor(tmp_path, encoding):
    text = saved_mesh(tmp_path, outline(OBLONG)).decode().replace("\n", "\r\n")
    domain = written(tmp_path / "Käfig 1.MSH", text.encode(encoding))
    assert meshed(domain).report.area == pytest.approx(2)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_cut_off_mesh_is_refused_at_any_length(tmp_path, version, binary):
    content = saved_mesh(tmp_path, outline(OBLONG), MshFileVersion=version, Binary=binary)
    for length in [*range(1, 40, 3), *range(40, len(content), 97), len(content) - 2]:
        with pytest.raises(fecirc.InputError, match="cut off"):
            meshed(written(tmp_path / "a.msh", content[:length]))


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_mesh_that_lost_its_middle_is_refused(tmp_path, version, binary):
    content = saved_mesh(tmp_path, outline(OBLONG), MshFileVersion=version, Binary=binary)
    end = content.index(b"\n$EndElements")
    with pytest.raises(fecirc.InputError, match=r"domain\.file"):
        meshed(written(tmp_path / "a.msh", content[: end - 150] + content[end:]))


def test_a_script_named_as_a_mesh_is_not_run(tmp_path):
    script = codecs.BOM_UTF8 + f'Printf("ran") > "{tmp_path}/trace";\n'.encode()
    with pytest.raises(fecirc.InputError, match="not a gmsh mesh"):
        meshed(written(tmp_path / "a.msh", script))
    assert not (tmp_path / "trace").exists()


def test_meshes_of_a_wall_alone_are_refused(tmp_path):
    solid = saved_mesh(tmp_path, OCC + "Box(1) = {0, 0, 0, 1, 1, 1};", None, 2, MeshSizeMin=1)
    with pytest.raises(fecirc.InputError, match="three-dimensional"):
        meshed(written(tmp_path / "a.msh", solid))
    curves = saved_mesh(tmp_path, outline(OBLONG) + "Physical Curve(1) = {1:4};")
    with pytest.raises(fecirc.InputError, match="add a Physical Surface"):
        meshed(written(tmp_path / "a.msh", curves))


def test_a_slit_is_a_wall_and_is_pointed_out(tmp_path):
    points = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)]
    mesh = plain_mesh(points, [(0, 1, 2), (0, 2, 3), (0, 3, 4), (0, 4, 5)])
    domain = meshed(written(tmp_path / "a.msh", mesh))
    assert len(Boundary.of(domain.whole).cells) == 6
    (warning,) = domain.report.warnings
    assert "slit near (0, 0)" in str(warning)


def test_a_mesh_that_winds_over_itself_is_refused(tmp_path):
    points = [(0, 0), *((np.cos(turn), np.sin(turn)) for turn in 1.5 * np.arange(6))]
    mesh = plain_mesh(points, [(0, n, n + 1) for n in range(1, 6)])
    with pytest.raises(fecirc.InputError, match="overlap"):
        meshed(written(tmp_path / "a.msh", mesh))


def test_size_is_said_to_have_no_effect_on_a_mesh(tmp_path):
    domain = written(tmp_path / "a.msh", plain_mesh(OBLONG, [(0, 1, 2), (0, 2, 3)]))
    assert "no effect" in str(meshed(domain | {"size": 0.1}).report.warnings[0])


def test_straight_cells_on_a_curved_wall_are_warned_of_with_the_size_of_the_error(tmp_path):
    content = saved_mesh(tmp_path, OCC + "Disk(1) = {0, 0, 0, 1};", MeshSizeMax=0.1)
    domain = written(tmp_path / "a.msh", content)
    found = fecirc.spectrum(case_on(domain), 2)
    error = abs(found.eigenvalues[1]) / jnp_zeros(1, 1)[0] ** 2 - 1
    (warning,) = found.summary["warnings"]
    assert f"differ by about {error:.0e}" in warning
    assert meshed(domain, "20*(x^2 + y^2)").report.warnings == ()  # ρs does not reach the wall


@pytest.mark.parametrize("suffix", [".geo", ".msh"])
def test_periodic_curves_are_warned_of(tmp_path, suffix):
    script = outline(OBLONG) + "Periodic Curve{2} = {-4} Translate{2, 0, 0};"
    content = script if suffix == ".geo" else saved_mesh(tmp_path, script)
    (warning,) = meshed(written(tmp_path / f"a{suffix}", content)).report.warnings
    assert "no periodic walls" in str(warning)
