"""Tables on a line and in space."""

import numpy as np
import pytest

import fecirc
from tests.tabulated.writing import case_of, problem_of

NODES = np.linspace(-1, 1, 9), np.linspace(0, 3, 7), np.array([0, 0.5, 1.5, 2, 3])
TURN = np.linspace(-np.pi, np.pi, 48, endpoint=False)
INTERVAL = {"shape": "interval", "x": [-1, 1]}


def cubic(x, y=0, z=0):
    return x**3 + x * y * z - y**2 * z**3 + 0.5 * y


def rows_of(function, *nodes):
    points = np.reshape(np.meshgrid(*nodes), (len(nodes), -1))
    return np.column_stack([*points, function(*points)])


def saved(path, rows, header=""):
    np.savetxt(path / "t", rows, "%.12g", header=header, comments="")
    return {"file": path / "t"}


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("form", ["plain", "named", "archive"])
def test_a_cubic_is_exact_with_its_derivatives(tmp_path, dimension, form):
    nodes, names = NODES[:dimension], "xyz"[:dimension]
    rows = rows_of(cubic, *nodes)
    table = saved(tmp_path, rows)
    if form == "named":
        table = saved(tmp_path, rows[:, ::-1], " ".join("V" + names[::-1]))
    if form == "archive":
        table = {"file": tmp_path / "t.npz"}
        values = cubic(*np.meshgrid(*nodes, indexing="ij"))
        np.savez(table["file"], values=values, **dict(zip(names, nodes, strict=True)))
    problem = problem_of(table)
    assert problem.domain.high.tolist() == [1, 3, 3][:dimension]
    formula = "x^3" if dimension == 1 else "x^3 + x*y*z - y^2*z^3 + 0.5*y"
    box = {"shape": "box", "x": [-1, 1], "y": [0, 3], "z": [0, 3]}
    exact = problem_of(formula, domain=INTERVAL if dimension == 1 else box).process.potential
    found, points = problem.process.potential, np.random.default_rng(0).random((5, 7, dimension))
    assert found(points) == pytest.approx(exact(points), abs=1e-9)
    assert found.gradient(points) == pytest.approx(exact.gradient(points), abs=1e-9)
    assert found.hessian(points) == pytest.approx(exact.hessian(points), abs=1e-9)


def test_a_third_column_is_an_axis_only_if_the_rows_need_it(tmp_path):
    for dimension in (2, 3):
        rows = rows_of(cubic, *NODES[:dimension])
        table = saved(tmp_path, np.column_stack([rows, rows[:, -1] ** 2]))
        assert problem_of(table).dimension == dimension
    surface = rows_of(cubic, *NODES[:2])
    assert problem_of(saved(tmp_path, surface, "x y z")).dimension == 2
    np.savez(tmp_path / "t.npz", **dict(zip("xyz", surface.T, strict=True)))
    assert problem_of({"file": tmp_path / "t.npz", "column": "z"}).dimension == 2


def test_scattered_points_are_not_taken_for_a_line(tmp_path):
    x = NODES[0]
    table = saved(tmp_path, np.column_stack([x, cubic(x), np.cos(x + 0.1)]))
    with pytest.raises(fecirc.InputError, match=r"ragged.*column = 2"):
        problem_of(table)
    for problem in (problem_of(table | {"column": 2}), problem_of(table, domain=INTERVAL)):
        assert problem.process.potential.grid.values == pytest.approx(cubic(x))


def test_headers_give_the_periodic_axes(tmp_path):
    rows = rows_of(np.cos, TURN)
    rows[[0, 1, -1], 1] = np.inf
    plumed = "#! FIELDS a F\n#! SET min_a -pi\n#! SET max_a pi\n#! SET periodic_a true"
    problem = problem_of(saved(tmp_path, rows, plumed))
    assert (problem.periodic, problem.domain.high.tolist()) == ((0,), [np.pi])
    assert problem.process.potential.is_gap(TURN[:, None]).sum() == 3
    colvars = "# 3\n# -1.125 0.25 9 0\n# -0.25 0.5 7 0\n# -0.25 0.5 7 1"
    problem = problem_of(saved(tmp_path, rows_of(cubic, *NODES[:2], NODES[1]), colvars))
    assert (problem.periodic, problem.domain.high.tolist()) == ((2,), [1.125, 3.25, 3.25])


@pytest.mark.parametrize(("count", "shape"), [(1, "disk"), (3, "disk"), (2, "ball")])
def test_a_table_must_have_the_axes_of_the_domain(tmp_path, count, shape):
    table = saved(tmp_path, rows_of(cubic, *NODES[:count]))
    with pytest.raises(fecirc.InputError, match=f"table of {count} variable.*the domain has"):
        problem_of(table, domain={"shape": shape, "radius": 1})


def test_rates_of_a_tabulated_trap_on_a_line(tmp_path):
    table = saved(tmp_path, rows_of(lambda x: 1.5 * x * x, np.linspace(-6, 6, 25)))
    assert fecirc.spectrum(case_of(table), 4).eigenvalues == pytest.approx([0, -3, -6, -9], 1e-6)
