"""Bad domains and problems raise the same InputError on every rank."""

import pytest

import fecirc
from tests.geometry.drawing import (
    DISK,
    OBLONG,
    OCC,
    UNIT_SQUARE,
    box,
    case_on,
    meshed,
    outline,
    plain_mesh,
    polygon,
    written,
)
from tests.support import command

BOW_TIE = [(0, 0), (2, 1), (2, 0), (0, 1)]
KNOT = [(0, 0), (3, 0), (3, 2), (1, -1), (0, 2)]
PLAIN = outline(OBLONG)
HALVES = [(0, 1, 2), (0, 2, 3)]
FILES = {
    "empty.msh": ("", "is empty"),
    "short.msh": (plain_mesh(OBLONG, HALVES)[:-30], "cut off"),
    "tilted.msh": (plain_mesh([(x, y, x / 100) for x, y in OBLONG], HALVES), "tilted"),
    "apart.msh": (plain_mesh([*OBLONG, (3, 1), (3, 2)], [*HALVES, (2, 4, 5)]), "disconnected"),
    "folded.msh": (plain_mesh(OBLONG, [(0, 1, 2), (0, 1, 3)]), "overlap"),
    "nodeless.msh": (plain_mesh(OBLONG, [(0, 1, 2), (0, 2, 8)]), "could not read"),
    "other.dwg": ("solid", r"not known. Give a drawing \(\.geo .step"),
    "comment.geo": ("// nothing yet", "no surface"),
    "short.geo": (PLAIN[:-8], "syntax error"),
    "shell.geo": (OCC + "Sphere(1) = {0, 0, 0, 1}; Delete { Volume{1}; }", "add a Volume"),
    "tilted.geo": (PLAIN + "Rotate{{1, 0, 0}, {0, 0, 0}, 0.3}{ Surface{1}; }", "tilted"),
    "apart.geo": (OCC + "Disk(1) = {0, 0, 0, 1}; Disk(2) = {3, 0, 0, 1};", "disconnected"),
    "bow-tie.geo": (outline(BOW_TIE), r"crosses or touches itself near \(1, 0.5\)"),
    "knot.geo": (OCC + outline(KNOT), "crosses or touches itself"),
    "tiny.geo": (outline(OBLONG, size=1e-7) + "Mesh 2;", "memory"),
    "field.geo": (
        PLAIN + 'Field[1] = MathEval; Field[1].F = "1e-6"; Background Field = 1;',
        "memory",
    ),
    "itself.geo": ('Include "itself.geo";', "does not include itself"),
    "lenient.geo": ("General.AbortOnError = 0;" + PLAIN + "Poynt(3);", "could not read"),
    "fatal.geo": ("General.AbortOnError = 4; Poynt(3);", "crashed or exited"),
    "moved.geo": (PLAIN + "Mesh 2; TransformMesh{2, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0};", "not move"),
    "absent.geo": (
        'Include StrCat("no", "ne.geo");' + PLAIN,
        r"open file '(?!.*/files/).*none\.geo",
    ),
    "crack.geo": (PLAIN + "Mesh 2; Plugin(Crack).Run;", "lose the cut"),
}
PAPER = ("2*x^2 + 3*y^2", 0.5)


@pytest.mark.mpi
@pytest.mark.parametrize("name", FILES)
def test_bad_files(shared_path, name):
    content, cause = FILES[name]
    with pytest.raises(fecirc.InputError, match=rf"^domain\.file: .*{cause}"):
        meshed(written(shared_path / name, content))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ({}, "domain.shape: missing"),
        ({"file": "absent.geo"}, "cannot read"),
        ({"file": "C:\new\table.geo"}, "single quotes"),
        (polygon(BOW_TIE), "crosses or touches"),
        (polygon(KNOT), "crosses or touches"),
        (polygon([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)]), "crosses or touches"),
        (polygon([(0, 0), (1, 1), (2, 2)]), "crosses or touches"),
        (polygon([(0, 0), (1, 0), (2, 0)]), "next to no area"),
        ({"shape": "ellipse", "semi_axes": [1, 1e-4]}, "next to no area"),
        (DISK | {"center": [1e12, 0]}, "floating point"),
        (DISK | {"size": 1e-7}, "domain.size .* memory"),
        (DISK | {"size": 1e-300}, "domain.size .* memory"),
    ],
    ids=str,
)
def test_bad_shapes(domain, message):
    with pytest.raises(fecirc.InputError, match=message):
        meshed(domain)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("domain", "potential"),
    [
        (DISK, "log(x)"),
        (DISK, "1/(x - 0.123)"),
        (DISK, "log(hypot(x - 0.1, y))"),
        (DISK, "20*x^2 + 0.001/(x - 0.9)"),
        (DISK, "sqrt(hypot(x - 0.3, y) - 0.001)"),
        (DISK, "-exp(1000*x)"),
        (UNIT_SQUARE, "log(x)"),
        (UNIT_SQUARE, "-1/hypot(x, y)"),
    ],
    ids=str,
)
def test_potentials_that_are_not_finite(domain, potential):
    with pytest.raises(fecirc.InputError, match=r"^process\.potential: it is not finite"):
        meshed(domain, potential)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"control": {"alpha": "1/x"}}, "control.alpha: it is not finite"),
        ({"control": {"phi": "log(hypot(x - 0.1, y))"}}, "control.phi: it is not finite"),
        ({"control": {"rotation": "1/x"}}, "control.rotation: it is not finite"),
        ({"control": {"phi": "(16 - x^2)*(16 - y^2)"}}, "control.phi: it does not decay"),
        ({"initial": {"density": "rho_s/hypot(x, y)"}}, "initial.density: it is not finite"),
        ({"initial": {"density": "x*rho_s"}}, "initial.density: it is negative"),
        ({"initial": {"density": "1 - 2*exp(-1e4*((x - 0.3)^2 + y^2))"}}, "it is negative"),
        ({"initial": {"density": "heaviside(x - 5)"}}, "no mass"),
        ({"initial": {"gaussians": {"mean": [9, 0], "covariance": [0.1, 0.1]}}}, "no mass"),
        ({"initial": {"density": "1"}}, "weighted norm .* is meaningless"),
    ],
    ids=str,
)
def test_bad_shapes_and_densities(tables, message):
    with pytest.raises(fecirc.InputError, match=message):
        meshed(box(4), *PAPER, **tables)


@pytest.mark.mpi
def test_a_mesh_far_too_coarse_for_the_potential():
    with pytest.raises(fecirc.InputError, match="too coarse"):
        meshed(box(4, size=1), PAPER[0], 0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("process.potential=9^9^9^9", "past the limit"),
        ("process.potential=1/x", "not finite"),
        ("domain.size=1e-7", "memory"),
        ("domain.file=knot.geo", "crosses"),
    ],
)
def test_the_command_exits_2_on_two_ranks_with_one_message(tmp_path, setting, cause):
    written(tmp_path / "knot.geo", outline(KNOT))
    domain = {} if "file" in setting else DISK
    (tmp_path / "case.toml").write_text(case_on(domain).to_toml())
    done = command("spectrum", "case.toml", "--set", setting, ranks=2, cwd=tmp_path, timeout=120)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("error:") == done.stderr.count(cause) == 1
    assert f"error: {setting.partition('=')[0]}" in done.stderr
    assert "Traceback" not in done.stderr
