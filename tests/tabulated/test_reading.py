"""Every way of saving a table gives the same grid, or a message that says where the fault is."""

import numpy as np
import pytest

import fecirc
from fecirc import limits
from tests.tabulated.writing import plumed_header, problem_of, rows_of, write

X, Y = np.linspace(-1, 1, 9), np.linspace(0, 3, 7)
TURN = np.linspace(-np.pi, np.pi, 24, endpoint=False)


def tilted(x, y):
    return x * x - 0.25 * y + 0.5 * x * y


def wavy(x, y):
    return np.cos(x) + np.sin(x + 2 * y)


def text(line="{} {} {}", head="", order=slice(None)):
    return head + "".join(line.format(*row) + "\n" for row in rows_of(tilted, X, Y)[order])


def grid_of(path, domain=None, **keys):
    return problem_of({"file": path, **keys}, domain=domain or {}).process.potential.grid


SAVED = {
    "shuffled": text(order=np.random.default_rng(0).permutation(63)).encode(),
    "twice": 2 * text(head="x y V\n").encode(),
    "derivatives": text("{} {} {} 1 2").encode(),
    "named in another order": text("{2},{1},{0}", "V,y,x\n").encode(),
    "pandas": text("7,{},{},{}", ",a,b,F\n").encode(),
    "margin": text(",{},{},{},,").encode(),
    "title and units": text("{}, {}, {}", "Run 3, 300 K\n\na (nm), b (nm), F\nnm,nm,kT\n").encode(),
    "footer": (text() + "End of 2 runs\n").encode(),
    "semicolons": text("{};{};{}", "Länge;b;F\n").replace(".", ",").encode("cp1252"),
    "tabs": text("{}\t{}\t{}\r").replace(".", ",").replace("-", "−").encode("utf-16"),
    "spaces": text(" {}  {}  {}").replace(".", ",").encode(),
    "quoted": text('"{}","{}","{}"').replace(".", ",").encode("utf-8-sig"),
    "coloured": text("{2},{1},\x1b[1m{0}\x1b[0m", "V,\x1b[32my\x1b[0m,x\n").encode(),
    "fortran": text("{:.6E} {:.6E} {:.6E}").replace("E", "D").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_as_people_save_them(tmp_path, name):
    (tmp_path / "t").write_bytes(SAVED[name])
    grid = grid_of(tmp_path / "t")
    assert grid.values == pytest.approx(tilted(X[:, None], Y), abs=1e-12)
    assert [axis.ends for axis in grid.axes] == [(-1, 1), (0, 3)]


@pytest.mark.parametrize("whole", [False, True])
def test_numpy_archive(tmp_path, whole):
    x, y = np.meshgrid(X[::-1], Y, indexing="ij")
    coordinates = {"x": x, "y": y} if whole else {"x": X[::-1], "y": Y}
    np.savez(tmp_path / "t.npz", **coordinates, values=x, other=tilted(x, y))
    grid = grid_of(tmp_path / "t.npz", column="other", scale=-2)
    assert grid.values == pytest.approx(-2 * tilted(X[:, None], Y))


@pytest.mark.parametrize("column", [5, "der_b"])
def test_plumed_with_rounded_coordinates(tmp_path, column):
    rows = rows_of(wavy, TURN, TURN)
    rows = np.column_stack([rows[:, :2], 0 * rows[:, :2], rows[:, 2]])
    header = plumed_header("-pi", "pi", "true")
    np.savetxt(tmp_path / "t", rows, ["%.2f"] * 4 + ["%.9f"], header=header, comments="")
    problem = problem_of({"file": tmp_path / "t", "column": column})
    assert problem.periodic == (0, 1)
    assert np.abs(problem.domain.vertices) == pytest.approx(np.pi, abs=1e-15)
    assert problem.process.potential(rows[:, :2] + 4 * np.pi) == pytest.approx(rows[:, 4], abs=1e-8)
    assert problem_of({"file": tmp_path / "t"}, domain={"periodic": []}).periodic == ()


@pytest.mark.parametrize(
    "header",
    [
        "# 2\n# -1.125 0.25 9 0\n# -0.25 0.5 7 1",
        "#,2,,,\n#,-1.125,0.25,9,0\n#,-0.25,0.5,7,1",
        '#,2\n#,"-1,125","0,25",9,0\n#,"-0,25","0,5",7,1',
        "# 2,,\n# -1,125e+00 2,5e-01 9 0,,\n# -2,5e-01 5,0e-01 7 1,,",
    ],
)
def test_colvars_gives_the_edges_of_its_bins(tmp_path, header):
    problem = problem_of(write(tmp_path / "t", tilted, X, Y, header=header, comments=""))
    assert problem.periodic == (1,)
    assert problem.domain.vertices[[0, 2]].tolist() == [[-1.125, -0.25], [1.125, 3.25]]


def test_rounding_is_undone_but_an_uneven_grid_stays(tmp_path):
    thirds, uneven = np.linspace(0, 10, 31), np.array([0, 1, 2, 3.5, 4, 5])
    x, y = grid_of(write(tmp_path / "t", tilted, thirds, uneven, "%.2f")["file"]).axes
    assert x.nodes == pytest.approx(thirds, abs=1e-14)
    assert y.nodes.tolist() == uneven.tolist()


@pytest.mark.parametrize("period", [2 * np.pi, 5.0])
@pytest.mark.parametrize("nodes", [np.arange(20), np.arange(21), np.arange(20) + 0.5])
def test_period_of_plain_columns(tmp_path, nodes, period):
    """Without the end point, with it, and at the centres of bins, where both ends are equal too."""
    x = period * (nodes / 20 - 0.5)
    table = write(tmp_path / "t", lambda x, y: np.cos(2 * np.pi * x / period) + y, x, Y, "%.4f")
    axis = grid_of(table["file"], {"periodic": ["x"]}).axes[0]
    assert (axis.is_periodic, len(axis.nodes)) == (True, 20)
    assert axis.ends == pytest.approx((-period / 2, period / 2), abs=1e-12)


LINES = text().splitlines(keepends=True)
FAULTS = {
    "ragged.*9 × 7.*first at \\(-0.5, 0.5\\)": "".join(LINES[:11] + LINES[12:]),
    "lines 1 and 64.*\\(-1, 0\\) has two values": text() + "-1 0 7\n",
    'line 3: "1.2.3" is not a number': "".join([*LINES[:2], "-0.5 0 1.2.3\n", *LINES[3:]]),
    "line 63: it has 2 values": "".join(LINES[:-1]) + "1 3",
    "only 2 column": text("{} {}"),
    "no rows of numbers": "x y V\n",
    "3 value.s. of y": "".join(LINES[:27]),
    "rows go from 0 to 2.5.*cut short": "# 2\n# -1.125 0.25 9 0\n# -0.25 0.5 7 0\n"
    + "".join(LINES[:-9]),
    "two values. Keep one table of 1 coordinate": "# 1\n# -1.125 0.25 9 0\n" + text(),
    "−inf at \\(-1, 0\\)": "-1 0 -inf\n" + "".join(LINES[1:]),
    "no finite value": text("{} {} nan"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults(tmp_path, message):
    (tmp_path / "t").write_text(FAULTS[message])
    with pytest.raises(fecirc.InputError, match=f"process.potential: .*{message}"):
        grid_of(tmp_path / "t")


def test_other_faults(tmp_path, monkeypatch):
    path = write(tmp_path / "t", tilted, X, Y)["file"]
    with pytest.raises(fecirc.InputError, match=r"no column 2 of values.*it has 3\."):
        grid_of(path, column=2)
    with pytest.raises(fecirc.InputError, match=r"seam of the periodic axis y.*process.force"):
        grid_of(path, {"periodic": "y"})
    for values, message in ((np.zeros((7, 9)), "transpose"), (np.full((9, 7), None), "object")):
        np.savez(tmp_path / "t.npz", x=X, y=Y, values=values)
        with pytest.raises(fecirc.InputError, match=message):
            grid_of(tmp_path / "t.npz")
    monkeypatch.setattr(limits, "TABLE_POINTS", 62)
    with pytest.raises(fecirc.InputError, match="63 points, and the limit is 62"):
        grid_of(path)
