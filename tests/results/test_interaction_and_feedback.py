"""What a folder shows of an interaction and of a feedback law."""

import numpy as np
import pytest

import fecirc
from fecirc.cli.printing import run_text
from fecirc.results.saved import read_result
from tests.results.cases import draw_all, report_text


@pytest.mark.slow
def test_the_flux_and_its_rotation_feel_the_density_of_their_time():
    """In quadratic V and W a shifted ρs glides back: J = −ρ a m, where m is its mean."""
    case = fecirc.Case(
        domain={"shape": "disk", "radius": 3},
        process={"potential": "(x^2 + y^2)/2", "interaction": "(x^2 + y^2)/2", "diffusion": 0.5},
        initial={"gaussians": {"mean": [0.2, 0], "covariance": [0.25, 0.25]}},
        control={"alpha": "x", "phi": "rho_s", "horizon": 0.1, "steps": 1},
        cost={"Q1": 1, "Q2": 0, "R1": 1, "R2": 0, "Qf": 0, "Rf": 0, "floor": 0},
        reduction={"modes": 3},
    )
    fields = fecirc.run(case, inputs=[[0, 0]]).fields()
    (x, y, _), speed = fields.points.T, 0.2 * np.exp(-0.1)
    flux, rotation = -speed * fields["rho"], -4 * y * speed * fields["rho"]
    assert fields["J"][:, 0] == pytest.approx(flux, abs=0.01 * np.abs(flux).max())
    assert fields["omega"] == pytest.approx(rotation, abs=0.02 * rotation.max())
    assert fields["mean_field"] == pytest.approx((x**2 + y**2) / 2 + 0.25, abs=1e-4)


@pytest.mark.slow
def test_an_unstable_state_and_its_law_are_drawn_and_reported(tmp_path):
    case = fecirc.load_case("kuramoto", {"control.horizon": 1, "particles": None})
    folder = fecirc.run(case, inputs=np.zeros((4, 2))).save(tmp_path / "out", figures=False)
    saved, rate = read_result(folder), np.sqrt(0.5**2 + 10 / 2)
    x = saved.points[:, 0]
    for name, shape in (("gain_1", np.sin(x)), ("gain_2", np.cos(x))):
        assert saved.steady[name] == pytest.approx(-2 * (rate + 0.5) * shape, abs=1e-3)
    assert np.ptp(saved.modes[2]) < 1e-6 < np.ptp(saved.modes[0])  # in the order of the spectrum
    assert "feedback" in saved.errors
    assert {"gains", "spectra", "modes", "flow"} <= draw_all(saved)
    text = run_text(saved.summary)
    assert "ρs is unstable" in text
    assert "decays at the rate 2. Without, it grows at the rate 0.5." in text
    assert "Eigenvalues with feedback" in report_text(saved, tmp_path)
