"""Each eigenvalue's estimated error, against that same eigenvalue's true error."""

import numpy as np
import pytest

import fecirc
from tests.accuracy.solved import slow, solved, spectrum_of
from tests.accuracy.truth import as_numbers, disk_spectrum, exact_spectrum, found_spectrum
from tests.support import reference_case, reference_values

KINDS = ["eigenvalues", "circulating_eigenvalues"]
# An estimate is three times a difference that is close to the true error.
OVERSTATEMENT = 5
# Below this share of an eigenvalue, no estimate is too large to be of use.
NEGLIGIBLE = 1e-10

misses_the_wall = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="both degrees share one mesh, so the estimate misses the error of a curved wall's shape",
)


def assert_estimates_fit(found, estimates, exact, uncertainty=None, numbers=None):
    assert len(found) == len(estimates) == len(exact)
    if uncertainty is None:
        uncertainty = 1e-13 * np.abs(exact)
    errors = np.abs(found - exact)
    least = errors - uncertainty
    most = OVERSTATEMENT * (errors + uncertainty) + NEGLIGIBLE * np.abs(exact)
    misfits = [
        f"number {m}: error {errors[m]:.2e} ± {uncertainty[m]:.0e}, estimate {estimates[m]:.2e}"
        for m in numbers or range(len(exact))
        if not least[m] <= estimates[m] <= most[m]
    ]
    assert not misfits, "\n".join(misfits)


@pytest.mark.parametrize(
    ("name", "kind", "numbers"),
    [
        slow("paper", "eigenvalues", None),
        slow("paper", "circulating_eigenvalues", None),
        pytest.param("ellipse", "eigenvalues", [0, *range(2, 24)], marks=pytest.mark.mpi),
        pytest.param("ellipse", "eigenvalues", [1], marks=misses_the_wall),
        pytest.param("ellipse", "circulating_eigenvalues", None, marks=pytest.mark.mpi),
    ],
)
def test_estimates_of_a_run(name, kind, numbers):
    found = found_spectrum(solved(name).summary, kind)
    assert_estimates_fit(*found, *exact_spectrum(name, kind), numbers)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["double-well", "mueller-brown", "l-shape"])
def test_estimates_for_wells_and_corners(name):
    found = spectrum_of(name)
    assert_estimates_fit(found.eigenvalues, found.errors, *exact_spectrum(name))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("name", "size"), [("paper", 1.0), ("ellipse", 0.6)])
def test_estimates_on_a_coarse_mesh(name, size, kind):
    case = reference_case(name, {"domain.size": size, "domain.degree": 3})
    exact, uncertainty = exact_spectrum(name, kind)
    found = fecirc.spectrum(case, 6, None if kind == "eigenvalues" else [0, 1])
    assert_estimates_fit(found.eigenvalues, found.errors, exact[:6], uncertainty[:6])


@pytest.mark.slow
@pytest.mark.mpi
@pytest.mark.parametrize("turning", [0, 3])
@pytest.mark.parametrize(
    ("degree", "size", "numbers"),
    [
        (1, 0.25, None),
        (2, 0.5, None),
        (3, 0.8, None),
        (4, 0.8, [0, *range(3, 10)]),
        pytest.param(4, 0.8, [1, 2], marks=misses_the_wall),
        pytest.param(5, 0.8, None, marks=misses_the_wall),
    ],
)
def test_estimates_in_a_disk_that_turns_rigidly(degree, size, numbers, turning):
    case = fecirc.Case(
        domain={"shape": "disk", "radius": 2, "size": size, "degree": degree},
        process={"potential": 0, "diffusion": 0.7},
        control={"alpha": "x", "phi": "(4 - x^2 - y^2) * rho_s / 2"},
    )
    found = fecirc.spectrum(case, 10, [0, turning] if turning else None)
    exact = disk_spectrum(10, 2, 0.7, turning)
    assert_estimates_fit(found.eigenvalues, found.errors, exact, numbers=numbers)


@pytest.mark.parametrize(
    ("name", "kind"),
    [*((name, kind) for name in ("paper", "ellipse") for kind in KINDS), ("double-well", KINDS[0])],
)
def test_the_long_references_agree_with_the_short_ones(name, kind):
    short = reference_values(name)
    tolerance = max(short["uncertainty"], 5e-8)
    assert exact_spectrum(name, kind)[0] == pytest.approx(as_numbers(short[kind]), rel=tolerance)
