import gmsh
import numpy as np
import pytest

import fecirc
from fecirc import limits
from fecirc.geometry.boundary import Boundary
from fecirc.problem import DomainFile
from tests.geometry.drawing import (
    DISK,
    OBLONG,
    OCC,
    case_on,
    gmsh_session,
    meshed,
    outline,
    written,
)
from tests.support import ROOT

PLAIN = outline(OBLONG)
STRUCTURED = "Transfinite Curve{1:4} = 2; Transfinite Surface{1}; Recombine Surface{1};"
EXTRUDED = (
    "Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2};"
    "Extrude{0, 1, 0}{ Curve{1}; Layers{1}; Recombine; }"
)
OPTIONS = "General.Terminal = 1; Mesh.ElementOrder = 2; Mesh.RecombineAll = 1; Mesh.Algorithm = 8;"
MINUS = "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }"


@pytest.mark.parametrize(
    ("script", "unit"),
    [
        (PLAIN + STRUCTURED, 1),
        (OCC + PLAIN + STRUCTURED, 1),
        (EXTRUDED, 1),
        (outline(OBLONG[::-1], z=3) + OPTIONS + "Point(9) = {1e3, 0, 50};", 1),
        (outline(OBLONG + 1e6), 1),
        (outline(OBLONG * 1e-6), 1e-6),
        (OCC + "Rectangle(1) = {0, 0, 0, 2e-6, 1e-6};", 1e-6),
        (PLAIN + "Mesh.ScalingFactor = 0.001;", 1e-3),
        (("// Größe; Exit\n" + PLAIN).replace("\n", "\r\n").encode("utf-8-sig"), 1),
    ],
    ids=range(9),
)
def test_scripts_give_the_spectrum_of_their_domain(tmp_path, capfd, script, unit):
    found = fecirc.spectrum(case_on(written(tmp_path / "a.geo", script)), 5)
    exact = -((np.pi / unit) ** 2) * np.array([0, 1 / 4, 1, 1, 5 / 4])
    np.testing.assert_allclose(found.eigenvalues, exact, rtol=1e-6)
    assert found.summary["warnings"] == []
    assert capfd.readouterr().out == ""


def test_included_scripts_are_found_and_nothing_is_saved(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "mine.msh").write_text("precious")
    written(tmp_path / "parts/wall.geo", PLAIN.encode("utf-16"))
    written(tmp_path / "parts/all.geo", 'Include "wall.geo";')
    script = f'Include "parts/all.geo";\nMesh 2; Save "{tmp_path}/mine.msh"; Exit;'
    assert meshed(written(tmp_path / "a.geo", script)).report.area == pytest.approx(2)
    assert (tmp_path / "mine.msh").read_text() == "precious"
    assert not DomainFile(tmp_path / "a.geo").copies
    written(tmp_path / "a.geo", f"// Include nothing\n{PLAIN}")
    assert DomainFile(tmp_path / "a.geo").copies


@pytest.mark.parametrize(
    "script",
    [
        'Include StrCat("parts/wall", ".geo");',
        'name = Sprintf("parts/%g", 1); Merge StrCat(name, ".geo");',
        'Include StrCat(CurrentDirectory, "parts/../parts/wall.geo");',
        'Include FixRelativePath("parts/wall.geo");',
        'Include StrCat(DirName(General.FileName), "parts/wall.geo");',
        'If (FileExists(StrCat("parts/wall", ".geo")))\nInclude "parts/wall.geo";\nEndIf',
        'n() = ListFromFile(StrCat("parts/", "n.txt")); Include Sprintf("parts/%g.geo", n(0));',
        """Printf("Include 'FOLDER/parts/plain.geo';") > "mine.msh"; Include "mine.msh";""",
    ],
    ids=range(8),
)
def test_a_script_may_compute_file_names_and_overwrites_nothing(tmp_path, script):
    saving = (
        'Mesh 2; Save StrCat(CurrentDirectory, "mine.msh"); Save "mine.msh";'
        f'Printf("%g;", (1)) > "mine.msh"; Printf("more") >> StrCat("{tmp_path}/", "mine.msh");'
    )
    files = {
        "a.geo": script.replace("FOLDER", str(tmp_path)) + "\n" + saving,
        "mine.msh": "precious",
        "parts/mine.msh": "precious",
        "parts/n.txt": "1\n",
        "parts/1.geo": 'Include StrCat("wall", ".geo");',
        "parts/wall.geo": PLAIN + saving,
        "parts/plain.geo": PLAIN,
    }
    (tmp_path / "parts").mkdir()
    for name, content in files.items():
        written(tmp_path / name, content)
    assert meshed({"file": tmp_path / "a.geo"}).report.area == pytest.approx(2)
    paths = (path for path in tmp_path.rglob("*") if path.is_file())
    assert {str(path.relative_to(tmp_path)): path.read_text() for path in paths} == files


@pytest.mark.parametrize("name", ["Save", "Print", "Merge", "Include", "Mesh"])
def test_a_variable_or_a_macro_may_be_named_like_a_command(tmp_path, name):
    script = (
        f"Macro {name}\n{PLAIN}Return\n{name} = 0; on = 1 + {name};\nIf (on)\nCall {name};\nEndIf\n"
        f'For {name} In {{1:2}}\nIf ({name})\nMesh 2;\nSave "a.msh";\nEndIf\nEndFor'
    )
    assert meshed(written(tmp_path / "a.geo", script)).report.area == pytest.approx(2)
    assert [path.name for path in tmp_path.iterdir()] == ["a.geo"]


def test_a_fault_is_placed_in_the_users_own_file(tmp_path):
    written(tmp_path / "wall.geo", "/* two\nlines */\nMesh 2;\nPoynt(1) = {0, 0, 0};")
    with pytest.raises(fecirc.InputError, match=rf"{tmp_path}/wall\.geo', line 4"):
        meshed(written(tmp_path / "a.geo", 'Include "wall.geo";'))


def test_an_endless_script_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GMSH_SECONDS", 0.3)
    with pytest.raises(fecirc.InputError, match="ran past the limit"):
        meshed(written(tmp_path / "a.geo", "For i In {1:1e15}\nEndFor"))


def test_sizes_in_a_script_bound_the_cells_at_the_wall(tmp_path):
    whole = meshed(written(tmp_path / "a.geo", outline(OBLONG, size=0.05))).whole
    assert len(Boundary.of(whole).cells) >= 120


def test_one_tiny_point_size_is_no_reason_to_refuse(tmp_path):
    script = PLAIN + "MeshSize{1} = 1e-7;"
    assert meshed(written(tmp_path / "a.geo", script)).report.area == pytest.approx(2)


@pytest.mark.parametrize(
    ("script", "warning"),
    [
        (
            PLAIN + "Point(8) = {1, 0.2, 0}; Point(9) = {1, 0.8, 0}; Line(9) = {8, 9};"
            "Curve{9} In Surface{1};",
            "is no wall",
        ),
        (PLAIN + "Extrude{1, 0, 0}{ Curve{2}; } Physical Surface(1) = {1};", "Only 1 of the 2"),
    ],
    ids=["inner curve", "partial group"],
)
def test_what_may_be_meant_otherwise_is_pointed_out(tmp_path, script, warning):
    (found,) = meshed(written(tmp_path / "a.geo", script)).report.warnings
    assert warning in str(found)


@pytest.mark.parametrize(
    ("script", "area"),
    [
        ("Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.99};", np.pi * (1 - 0.99**2)),
        ("Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {1, 1, 0, 1};", 1 - np.pi / 4),
    ],
    ids=["thin ring", "cusps"],
)
def test_walls_that_come_close(tmp_path, script, area):
    report = meshed(written(tmp_path / "a.geo", OCC + script + MINUS)).report
    assert report.area == pytest.approx(area, rel=1e-7)
    assert report.warnings == ()


# The neck's half width is 0.3; inside each unit disc it covers this area.
NECK_IN_DISC = 0.3 * np.sqrt(1 - 0.09) + np.arcsin(0.3)


@pytest.mark.parametrize(
    ("name", "area", "tolerance"),
    [
        ("bean", np.pi * 1.8 * 0.9, 1e-3),  # a spline through points of a sheared ellipse
        ("stadium", np.pi + 3.2, 1e-7),
        ("ring", np.pi * (1.6**2 - 0.6**2), 1e-7),
        ("two-chambers", 2 * np.pi + 2.6 * 0.6 - 2 * NECK_IN_DISC, 1e-7),
    ],
)
def test_the_example_domains(name, area, tolerance):
    domain = meshed({"file": ROOT / "meshes" / f"{name}.geo"})
    assert domain.report.area == pytest.approx(area, rel=tolerance)
    assert domain.report.warnings == ()
    assert len(domain.whole) < 2000


def test_the_callers_gmsh_session_is_neither_changed_nor_felt(tmp_path):
    alone = meshed(DISK).whole
    with gmsh_session():
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(5, 5, 0, 1, 1)
        gmsh.model.occ.synchronize()
        options = {"Mesh.MeshSizeMax": 7.0, "Mesh.RecombineAll": 1.0, "Mesh.ElementOrder": 2.0}
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        np.testing.assert_array_equal(meshed(DISK).whole.nodes, alone.nodes)
        meshed(written(tmp_path / "a.geo", PLAIN + "Mesh.MeshSizeMax = 3;"))
        assert gmsh.model.getCurrent() == "mine"
        assert gmsh.model.getEntities(2) == [(2, 1)]
        assert {name: gmsh.option.getNumber(name) for name in options} == options
        assert len(gmsh.view.getTags()) == 0


@pytest.mark.slow
@pytest.mark.parametrize("size", [None, 0.4])
def test_the_estimate_covers_the_error_of_a_spline_wall(size):
    bean = {"file": ROOT / "meshes" / "bean.geo"}
    exact = fecirc.spectrum(case_on(bean | {"size": 0.05, "degree": 3})).eigenvalues
    found = fecirc.spectrum(case_on(bean | {"size": size}))
    assert (np.abs(found.eigenvalues - exact) <= found.errors).all()
    assert bool(found.summary["warnings"]) == bool(size)
