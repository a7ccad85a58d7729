import numpy as np
import pytest

import fecirc
from fecirc.case.given_inputs import GivenInputs
from fecirc.problem import InputLayout
from tests.support import small_case

CLEAN = "t,u1,u2\n0,-1.5,0.25\n0.5,2,1\n1,0.125,1\n1.5,0,1\n"
VALUES = [[-1.5, 0.25], [2, 1], [0.125, 1], [0, 1]]


def read(tmp_path, content, steps=4):
    path = tmp_path / "inputs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return GivenInputs.of(path, InputLayout(2)).on_grid(2, steps)


@pytest.mark.slow
def test_controls_of_a_run_reproduce_its_check(tmp_path):
    run = fecirc.run(small_case({"control.alpha": ["x", "auto"]}))
    run.save(tmp_path, figures=False)
    again = fecirc.run(fecirc.load_case(tmp_path / "case.toml"), inputs=tmp_path / "controls.csv")
    assert again.summary["checks"]["given"] == pytest.approx(
        run.summary["checks"]["optimal"], rel=1e-10
    )
    assert again.summary["cost"]["given"] == pytest.approx(
        run.summary["cost"]["optimal"], rel=1e-10
    )
    assert again.summary["optimiser"] == {"converged": None, "iterations": 0}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        ("Protocole d'été,,\n,,\n" + CLEAN.upper() + ",,\n").encode("cp1252"),
        "# " + CLEAN.replace(",", "  ").replace("-", "−"),
        'note,u2,Time (s),u₁\n"a, b",0.25,0,-1.5\n,1,5E-01,2\n,1,1,0.125\n,1,1.5,0\n',
        CLEAN + "2,9,9\n",
        CLEAN.replace("u2\n", "u2\ns,µm/s,1\n"),
        CLEAN.replace("u2\n", "u2\n[s],[1/s],-\n"),
        "t,u1,u2\n0,-1.5,0.25\n0.5,-1.5,0.25\n0.5,2,1\n1,2,1\n1,0.125,1\n1.5,0,1\n2,0,1\n2,0,1\n",
        "u1,u2\n-1.5,0.25\n2,1\n0.125,1\n0,1",
    ],
)
def test_files_as_spreadsheets_save_them(tmp_path, content):
    assert read(tmp_path, content).tolist() == VALUES


@pytest.mark.parametrize(("switch", "steps"), [(0.3, 7), (1.018, 200)])
def test_switches_fall_exactly_on_steps(tmp_path, switch, steps):
    inputs = read(tmp_path, f"t,u1,u2\n0,5,0\n{switch},0,1\n", steps)
    assert np.mean(inputs[:, 0]) * 2 == pytest.approx(5 * switch, rel=1e-5)


@pytest.mark.parametrize(("before_jump", "kinds"), [(5, []), (3, ["rows_without_time"])])
def test_a_row_whose_own_values_never_act_is_reported(tmp_path, before_jump, kinds):
    (path := tmp_path / "inputs.csv").write_text(f"t,u1,u2\n0,5,0\n1,{before_jump},0\n1,0,1\n")
    given = GivenInputs.of(path, InputLayout(2))
    case = small_case()
    assert given.on_grid(2, 2).tolist() == [[5, 0], [0, 1]]
    assert [finding.kind for finding in given.findings(case, case.control.steps)] == kinds


def test_inputs_that_overflow_eulers_step_are_refused():
    case = small_case({"control.scheme": "euler", "control.steps": 200})
    with pytest.raises(fecirc.InputError, match="midpoint"):
        fecirc.run(case, inputs=[[0, 1e5]])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "no header"),
        ("t,u1\n0,1\n", "no header"),
        ("t,u1,u2\n", "no rows"),
        ("Zeit,u1,u2\n0,1,1\n0.1,0,1\n", "no column t.*zeit"),
        (",u1,u2\n0,1,1\n0.1,0,1\n", "no column t"),
        ("t,u1,u1_2,u2\n0,1,1,1\n", "column u1_2"),
        ("t,u1,u2,u1\n0,1,1,2\n", "two columns"),
        ("t,u1,u2\n0,1,5,1\n", "line 2.*semicolons"),
        ("t,u1,u2\n0,1,1\n1,,1\n", "line 3: u1"),
        ("u1,u2\n#DIV/0!,1\n0,1\n", "not a number"),
        ("t,u1,u2\n0,=A1,1\n", "not a number"),
        ("t,u1,u2\n0,1e999,1\n", "not a number"),
        ('t,u1,u2\n0,"1,250",1\n', "thousands"),
        ("t;u1;u2\n0;1.250;0,5\n", "decimal sign"),
        ("t,u1,u2\n0.5,1,1\n", "starts at 0.5"),
        ("t,u1,u2\n0,1,1\n1,1,1\n0.5,1,1\n", "does not increase"),
        ("u1,u2\n2 m/s,1\n0,1\n", "line 2: u1"),
        ("u1,u2\nnan,nan\n0,1\n", "line 2: u1"),
        ("t,u1,u2\n0,1,1\n3,1,1\n", "past control.horizon"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, content, complaint):
    with pytest.raises(fecirc.InputError, match=complaint):
        read(tmp_path, content)
