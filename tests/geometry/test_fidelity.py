"""The mesh is the drawing, and whatever else a file says is pointed out."""

from pathlib import Path

import gmsh
import numpy as np
import pytest

import fecirc
from tests.geometry.drawing import (
    OBLONG,
    OCC,
    case_on,
    meshed,
    outline,
    polygon,
    saved_mesh,
    written,
)

INPUTS = Path(__file__).with_name("inputs")
PLAIN = outline(OBLONG)
CORNERS = PLAIN[: PLAIN.index("Line")]
POLYLINE = CORNERS + "Line(1) = {1:4, 1}; Curve Loop(1) = {1}; Plane Surface(1) = {1};"
CLOSED = "Line(2) = {4, 1}; Curve Loop(1) = {1, 2}; Plane Surface(1) = {1};"
HALVES = outline([(0, 0), (1, 0), (1, 1), (0, 1)]) + "Extrude{1, 0, 0}{ Curve{2}; }"
OBSTACLE = (
    "Point(5) = {1, 0.5, 0}; Point(6) = {1.3, 0.5, 0}; Point(7) = {0.7, 0.5, 0};"
    "Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 6}; Curve Loop(2) = {5, 6};"
)
OUTSIDE = (
    "Point(5) = {3, 0, 0}; Point(6) = {4, 0, 0}; Point(7) = {4, 1, 0};"
    "Line(5) = {5:7, 5}; Curve Loop(2) = {5};"
)
TAGGED = 'Physical Curve("obstacle") = {5, 6}; Physical Surface(1) = {1};'
# A 2 by 1 box that loses its last 0.1, in the unit u.
TRIMMED = OCC + (
    "Rectangle(1) = {0, 0, 0, 2*u, u}; Rectangle(2) = {1.9*u, -u, 0, u, 3*u};"
    "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }"
)


def kinds(domain):
    return [finding.kind for finding in meshed(domain).report.warnings]


@pytest.mark.mpi
@pytest.mark.parametrize(
    "script",
    [
        POLYLINE,
        CORNERS + "Line(1) = {1, 2, 2, 3, 4};" + CLOSED,
        CORNERS + "Line(1) = {1:3}; Line(2) = {1, 4, 3}; Curve Loop(1) = {1, -2};"
        "Plane Surface(1) = {1}; Physical Curve(1) = {1, 2};",
        HALVES + "Compound Surface{Surface{:}}; Compound Curve{1, 4};",
    ],
    ids=["polyline", "repeated point", "reversed polyline", "compound"],
)
def test_a_box_has_its_rate_however_it_is_drawn(shared_path, script):
    found = fecirc.spectrum(case_on(written(shared_path / "a.geo", script)), 2)
    assert found.eigenvalues[1] == pytest.approx(-(np.pi**2) / 4, rel=1e-9)
    assert found.summary["warnings"] == []


def test_a_long_polyline_keeps_every_corner(tmp_path):
    turns = 2 * np.pi * np.arange(50) / 50
    points = outline(np.column_stack([np.cos(turns), np.sin(turns)])).partition("Line")[0]
    script = points + "Line(1) = {1:50, 1}; Curve Loop(1) = {1}; Plane Surface(1) = {1};"
    area = meshed(written(tmp_path / "a.geo", script)).report.area
    assert area == pytest.approx(25 * np.sin(turns[1]), rel=1e-12)


def test_an_extruded_polyline_keeps_its_corner_and_its_group(tmp_path):
    script = CORNERS + (
        "Line(1) = {1:3}; Extrude{1, -1, 0}{ Curve{1}; }"
        "Extrude{-1, 0, 0}{ Curve{3}; } Physical Surface(1) = Surface{:};"
    )
    report = meshed(written(tmp_path / "a.geo", script)).report
    assert report.area == pytest.approx(4, rel=1e-12)
    assert report.warnings == ()


def test_embedded_polylines_and_points_guide_the_mesh(tmp_path):
    inside = [(0.3, 0.2), (0.77, 0.71), (1.2, 0.2), (1.61, 0.57)]
    points = "".join(f"Point({n + 5}) = {{{x}, {y}, 0}};" for n, (x, y) in enumerate(inside))
    script = POLYLINE + points + "Line(2) = {5:7}; Curve{2} In Surface{1}; Point{8} In Surface{1};"
    domain = meshed(written(tmp_path / "a.geo", script))
    assert set(inside) <= set(map(tuple, domain.whole.vertices.tolist()))
    assert [finding.kind for finding in domain.report.warnings] == ["inner_curve"]


@pytest.mark.parametrize("size", [None, 0.3])
def test_the_estimate_covers_the_corners_of_a_spline(tmp_path, size):
    script = CORNERS + "BSpline(1) = {1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4};" + CLOSED
    found = fecirc.spectrum(case_on(written(tmp_path / "a.geo", script) | {"size": size}), 2)
    assert abs(found.eigenvalues[1] + np.pi**2 / 4) <= found.errors[1]
    assert bool(found.summary["warnings"]) == bool(size)


def test_a_hole_outside_its_surface_is_refused(tmp_path):
    script = PLAIN.partition("Plane")[0] + OUTSIDE + "Plane Surface(1) = {1, 2};"
    with pytest.raises(fecirc.InputError, match="does not follow the drawn outline"):
        meshed(written(tmp_path / "a.geo", script))


@pytest.mark.mpi
@pytest.mark.parametrize("unit", [1e-6, 1e-9])
def test_a_tiny_ellipse_is_no_circle(shared_path, unit):
    script = OCC + f"Disk(1) = {{0, 0, 0, {0.5 * unit}, {0.45 * unit}}};"
    report = meshed(written(shared_path / "a.geo", script)).report
    assert report.area / unit**2 == pytest.approx(np.pi * 0.5 * 0.45, rel=1e-7)
    assert report.warnings == ()


@pytest.mark.mpi
@pytest.mark.parametrize("unit", [1e-6, 1e-8])
def test_cuts_too_small_for_opencascade_are_refused(shared_path, unit):
    with pytest.raises(fecirc.InputError, match=r"OpenCASCADE.*Mesh\.ScalingFactor"):
        meshed(written(shared_path / "a.geo", f"u = {unit};" + TRIMMED))


def test_cuts_in_a_small_drawing_are_warned_of(tmp_path):
    (warning,) = meshed(written(tmp_path / "a.geo", "u = 1e-4;" + TRIMMED)).report.warnings
    assert "Mesh.ScalingFactor" in str(warning)


def test_the_scaling_factor_makes_a_tiny_cut_right(tmp_path):
    domain = written(tmp_path / "a.geo", "u = 1; Mesh.ScalingFactor = 1e-6;" + TRIMMED)
    found = fecirc.spectrum(case_on(domain, "0", 1e-12), 2)
    assert found.eigenvalues[1] == pytest.approx(-((np.pi / 1.9) ** 2), rel=1e-9)
    assert found.summary["warnings"] == []


@pytest.mark.parametrize("suffix", [".geo", ".msh"])
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (PLAIN + OBSTACLE + TAGGED, ["loose_curve"]),
        (PLAIN + OBSTACLE, ["loose_curve"]),
        (PLAIN + OUTSIDE, ["loose_curve"]),
        (PLAIN + "Point(5) = {3, 0, 0}; Line(5) = {2, 5};", []),
        (HALVES + "Physical Curve(1) = {1:4}; Physical Surface(1) = Surface{:};", ["inner_curve"]),
    ],
    ids=["tagged obstacle", "obstacle", "empty loop", "construction line", "tagged interface"],
)
def test_curves_that_only_look_like_walls(tmp_path, suffix, script, expected):
    if suffix != ".geo":
        script = saved_mesh(tmp_path, script, MshFileVersion=2.2)
    assert kinds(written(tmp_path / f"a{suffix}", script)) == expected


@pytest.mark.mpi
def test_periodic_curves_in_the_old_format():
    assert kinds({"file": INPUTS / "periodic22.msh"}) == ["periodic_curves"]


@pytest.mark.mpi
def test_one_file_of_a_split_mesh_is_refused():
    with pytest.raises(fecirc.InputError, match="only partition 1 of"):
        meshed({"file": INPUTS / "partition-1-of-2.msh"})


def test_a_split_mesh_in_the_old_format(tmp_path):
    def split():
        gmsh.model.mesh.partition(2)
        gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
        gmsh.write(str(tmp_path / "part.msh"))
        gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 0)

    script = PLAIN + "Physical Surface(1) = {1}; Physical Curve(1) = {1:4};"
    whole = saved_mesh(tmp_path, script, split, MshFileVersion=2.2)
    assert kinds(written(tmp_path / "a.msh", whole)) == []
    assert "some_partitions" in kinds({"file": tmp_path / "part_1.msh"})
    with pytest.raises(fecirc.InputError, match="only partition 2 of"):
        meshed({"file": tmp_path / "part_2.msh"})


def test_a_surface_that_was_not_saved_is_pointed_out(tmp_path):
    content = saved_mesh(tmp_path, HALVES + "Physical Surface(1) = {1};")
    assert kinds(written(tmp_path / "a.msh", content)) == ["surface_without_cells"]


@pytest.mark.parametrize(
    ("script", "is_noted"),
    [
        (outline(OBLONG, size=0.1), True),
        (outline(OBLONG, size=0.3), False),
        (outline(OBLONG * 10, size=1) + "Mesh.ScalingFactor = 0.1;", True),
        (PLAIN + 'Field[1] = MathEval; Field[1].F = "0.1"; Background Field = 1;', True),
    ],
    ids=["points", "equal", "scaled", "field"],
)
def test_a_note_says_when_a_script_overrides_the_size(tmp_path, script, is_noted):
    domain = written(tmp_path / "a.geo", script) | {"size": 0.3}
    summary = fecirc.spectrum(case_on(domain), 2).summary
    assert any("override domain.size = 0.3" in note for note in summary["notes"]) == is_noted
    assert summary["warnings"] == []


def test_a_neck_between_four_sharp_corners_takes_few_cells():
    lower = [(0, 0), (1, 0), (1, 0.4), (1.5, 0.4), (1.5, 0), (2.5, 0)]
    found = fecirc.spectrum(case_on(polygon(lower + [(x, 1 - y) for x, y in lower[::-1]])))
    assert found.eigenvalues[1] == pytest.approx(-0.4990986, rel=1e-6)
    assert found.summary["mesh"]["cells"] < 2000
