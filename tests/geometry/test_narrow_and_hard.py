"""Potentials with features far narrower than the domain, and with hard cores."""

import numpy as np
import pytest
import scipy.linalg
from scipy.special import jnp_zeros

import fecirc
from fecirc.particles.reliability import cloud_findings
from tests.geometry.drawing import DISK, box, case_on, meshed
from tests.geometry.test_resolution import assert_spectrum, line_rates
from tests.particles.scenes import assert_within_error, dynamics_of, run

REPULSIVE = "(x^2 + y^2)/2 - log(x^2 + y^2)"
LENNARD_JONES = "4*((x^2 + y^2)^-6 - (x^2 + y^2)^-3)"
WELL = "-20*exp(-((x - 0.3)^2 + (y - 0.2)^2)/1e-6)"
WIDE_DISK = {"shape": "disk", "radius": 6}


def lennard_jones(r):
    return 4 * (r**-12 - r**-6)


def radial_rate(potential, faces, turns):
    """The slowest decay of a mode f(r) cos(turns θ) at D = 1, by finite volumes."""
    r = (faces[1:] + faces[:-1]) / 2
    masses = r * np.diff(faces) * np.exp(-potential(r))
    links = faces[1:-1] * np.exp(-potential(faces[1:-1])) / np.diff(r)
    diagonal = (np.append(links, 0) + np.append(0, links)) / masses + (turns / r) ** 2
    beside = -links / np.sqrt(masses[1:] * masses[:-1])
    return scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 1), tol=1e-12)[+(not turns)]


def bell(mean, variance):
    return {"gaussians": [{"mean": mean, "covariance": [variance, variance]}]}


def kinds(domain_mesh):
    return [finding.kind for finding in domain_mesh.report.warnings]


@pytest.mark.slow
def test_a_mixture_whose_terms_underflow():
    potential = "-log(exp(-((x - 0.3)^2 + y^2)/0.02) + exp(-((x + 0.3)^2 + y^2)/0.02))"
    assert_spectrum(case_on(box(4), potential), [0, -1.43169, -100, -100.320])


@pytest.mark.slow
@pytest.mark.mpi
def test_a_well_that_holds_most_of_the_mass_in_a_millionth_of_the_area():
    def well(r):
        return -20 * np.exp(-(r**2) / 1e-6)

    faces = 1e-3 * np.sinh(np.linspace(0, np.arcsinh(1e3), 4000))
    rates = [0, radial_rate(well, faces, 0), radial_rate(well, faces, 1)]
    assert_spectrum(case_on(DISK, "-20*exp(-(x^2 + y^2)/1e-6)"), -np.array(rates), 2e-5)


@pytest.mark.slow
def test_the_modes_around_a_well_that_holds_all_the_mass():
    found = fecirc.spectrum(case_on(DISK, "-50*exp(-(x^2 + y^2)/1e-6)"), 4)
    assert found.eigenvalues[2:] == pytest.approx(-(jnp_zeros(1, 1)[0] ** 2), rel=1e-4)


@pytest.mark.slow
def test_a_thin_barrier():
    strip = {"shape": "rectangle", "x": [0, 1], "y": [0, 0.001]}
    found = fecirc.spectrum(case_on(strip, "14*exp(-((x - 0.37)/1e-4)^2)"), 2)
    # Two wells that mix fast, joined by the barrier's resistance ∫ exp(V).
    x, step = np.linspace(-1e-3, 1e-3, 2001, retstep=True)
    resistance = step * np.exp(14 * np.exp(-((x / 1e-4) ** 2))).sum() + 1 / 3
    assert found.eigenvalues[1] == pytest.approx(-(1 / 0.37 + 1 / 0.63) / resistance, rel=1e-3)


@pytest.mark.parametrize(
    "potential",
    [WELL, f"100*(x^2 - 0.6*x + y^2) + {WELL}", "-1/(0.05 + ((x - 0.3)^2 + (y - 0.2)^2)^2/1e-13)"],
)
def test_the_automatic_mesh_closes_in_on_a_narrow_well(potential):
    made = meshed(DISK, potential)
    nearest = np.linalg.norm(made.kept.corners.mean(axis=1) - [0.3, 0.2], axis=1).argmin()
    assert made.kept.sizes[nearest] < 5e-4
    assert kinds(made) == []


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("potential", "density", "words"),
    [
        (WELL, "1", "process.potential has a narrow well near (0.3"),
        ("9*exp(-(x - 0.31)^2/1e-8)", "1", "process.potential has a narrow barrier near (0.3"),
        ("0", f"1 - 1e5*{WELL}", "initial.density has a narrow peak near (0.3"),
    ],
)
def test_a_given_size_that_misses_a_feature_gets_a_warning(potential, density, words):
    made = meshed(DISK | {"size": 0.2}, potential, initial={"density": density})
    assert words in str(made.report.warnings[0])


@pytest.mark.parametrize(
    "initial", [{"density": f"1 - 1e5*{WELL}"}, bell([0.3, 0.2], 1e-9)], ids=["formula", "Gaussian"]
)
def test_the_automatic_mesh_closes_in_on_a_narrow_start(initial):
    made = meshed(DISK, initial=initial, cost={"floor": 0.1})
    nearest = np.linalg.norm(made.kept.corners.mean(axis=1) - [0.3, 0.2], axis=1).argmin()
    assert made.kept.sizes[nearest] < 2e-3
    assert kinds(made) == []


@pytest.mark.mpi
@pytest.mark.parametrize("power", [0.2, 2])
def test_a_core_where_the_density_vanishes_as_a_power(power):
    # For ρs = r^power exp(−r²/2) the slowest modes are r^ν cos θ and r^ν sin θ, with the rate ν.
    rate = np.hypot(1, power / 2) - power / 2
    potential = f"(x^2 + y^2)/2 - {power}*log(hypot(x, y))"
    assert_spectrum(case_on(WIDE_DISK, potential), [0, -rate, -rate])


@pytest.mark.slow
def test_lennard_jones():
    rate = radial_rate(lennard_jones, np.linspace(0.78, 2, 4000), 1)
    assert_spectrum(case_on(DISK | {"radius": 2, "cutoff": 20}, LENNARD_JONES), [0, -rate, -rate])


@pytest.mark.slow
def test_a_core_that_is_infinite_throughout():
    strip = {"shape": "rectangle", "x": [-1, 1], "y": [0, 0.02]}
    rates = line_rates(lambda x: 0.1 / x**2, 1, (0.04, 1), 3)
    assert_spectrum(case_on(strip, "0.1/max(x, 0)^2"), -rates)


def test_a_pole_along_a_line_parts_the_domain():
    strip = {"shape": "rectangle", "x": [-1, 1], "y": [0, 0.02]}
    assert meshed(strip, "0.1/(x - 0.123)^2").report.pieces == 2


@pytest.mark.mpi
@pytest.mark.parametrize("step", ["heaviside(hypot(x, y) - 0.3)", "max(x, 0)"])
def test_a_leap_to_infinity_is_refused_with_the_remedy(step):
    with pytest.raises(fecirc.InputError, match=r"leaps to \+∞ .* as a hole"):
        meshed(DISK, f"-log({step})")


@pytest.mark.slow
def test_a_start_that_covers_a_pole_needs_the_floor():
    def made(initial, floor):
        return meshed(WIDE_DISK, REPULSIVE, initial=initial, cost={"floor": floor})

    assert kinds(made(bell([1.5, 0], 0.2), 0)) == ["start_at_pole"]
    floored = made(bell([1.5, 0], 0.2), 0.1)
    assert kinds(floored) == []
    assert floored.report.tails.rule_the_path
    assert not made({"density": "rho_s*(2 + tanh(x))"}, 0.1).report.tails.rule_the_path


@pytest.mark.slow
def test_the_mass_that_starts_in_a_core_is_left_out():
    tables = {"initial": {"density": "1"}, "cost": {"floor": 0.1}}
    report = meshed(DISK | {"radius": 2}, LENNARD_JONES, **tables).report
    (found,) = report.warnings
    assert (found.kind, report.cutoff) == ("start_in_core", 40)
    assert found.figures["share"] == pytest.approx(0.8**2 / 4, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "potential", "scheme"),
    [
        (LENNARD_JONES, lennard_jones, "heun"),
        ("-log(x^2 + y^2)", lambda r: -2 * np.log(r), "euler"),
    ],
    ids=["Lennard-Jones", "logarithm"],
)
def test_particles_settle_around_a_core(formula, potential, scheme):
    dynamics = dynamics_of(
        "box", f"{formula} + 2*(x^2 + y^2)", start="exp(-x^2 - y^2)", phi="rho_s"
    )
    cloud = run(dynamics, [0, 0.3], 1.5, 100, 4000, scheme=scheme)
    r = np.linspace(1e-3, 4, 4000)
    square = np.average(r**2, weights=r * np.exp(-potential(r) - 2 * r**2))
    assert_within_error(cloud, "variance", np.full(2, square / 2), step_error=0.02)
    assert [each for each in cloud_findings(cloud, scheme) if each.level == "warning"] == []
