"""Each check on the problem fires when it should, and stays silent on sound problems."""

import pytest

from tests.geometry.drawing import DISK, UNIT_SQUARE, box, meshed, polygon
from tests.support import ROOT

RING = {"file": ROOT / "meshes/ring.geo"}
TRIANGLE = polygon([[0, 0], [1, 0], [0, 1]])
PAPER = "2*x^2 + 3*y^2"


def warnings_of(domain, potential="0", diffusion=1, density=None, bell=None, **control):
    tables = {"control": {"alpha": "x", "phi": "0"} | control} if control else {}
    if density:
        tables["initial"] = {"density": density}
    if bell:
        tables["initial"] = {"gaussians": [{"mean": bell[0], "covariance": [bell[1]] * 2}]}
    return meshed(domain, potential, diffusion, **tables).report.warnings


@pytest.mark.parametrize(
    ("domain", "keys"),
    [
        (DISK, {"potential": "-sqrt(1 - x^2 - y^2)"}),
        (DISK, {"potential": "-log(1 - x^2 - y^2)"}),
        (DISK, {"potential": "sqrt(hypot(x, y))"}),
        (DISK, {"potential": "x^2*log(x^2 + y^2)"}),
        (DISK, {"potential": "heaviside(x)*x^2"}),
        (DISK, {"potential": "atan(5*x)"}),
        (DISK, {"potential": "(1 - cos(x))/x^2"}),
        (UNIT_SQUARE, {"potential": "x*log(x)"}),
        (UNIT_SQUARE, {"potential": "x^0.1"}),
        (UNIT_SQUARE, {"potential": "x^-12 - 2*x^-6"}),
        (RING, {"potential": "-1/hypot(x, y)"}),
        (DISK, {"phi": "1e6 + x^2 + y^2"}),
        (DISK, {"phi": "max(0.5 - x^2 - y^2, 0)^3"}),
        (DISK, {"phi": "exp(-1/max(0.8 - x^2 - y^2, 0))"}),
        (DISK, {"potential": "x^2 + y^2", "diffusion": 0.01, "phi": "rho_s*(1 - x^2 - y^2)"}),
        (TRIANGLE, {"phi": "x*y*(1 - x - y)"}),
        (RING, {"phi": "x^2 + y^2"}),
        (RING, {"phi": "log(hypot(x, y))"}),
        (box(4), {"potential": PAPER, "diffusion": 0.2, "phi": "rho_s + 1"}),
        (DISK, {"alpha": "hypot(x, y) + abs(x)"}),
        (DISK, {"density": "1 - x^2 - y^2"}),
        (DISK, {"density": "sqrt(1 - x^2 - y^2)"}),
        (DISK, {"density": "1e-30*heaviside(0.3 - hypot(x, y))"}),
        (DISK, {"bell": ([0.31, 0.2], 1e-6)}),
        (DISK, {"bell": ([1, 0], 0.01)}),
        (box(4), {"potential": PAPER, "diffusion": 0.5, "bell": ([1, 0], 0.05)}),
    ],
    ids=str,
)
def test_sound_problems_pass_in_silence(domain, keys):
    assert warnings_of(domain, **keys) == ()


@pytest.mark.parametrize(
    ("domain", "keys", "warning"),
    [
        (DISK, {"phi": "x"}, "phi is not constant along the wall"),
        (DISK, {"phi": "1 - x^2 - 1.01*y^2"}, "phi is not constant along the wall"),
        (RING, {"phi": "(1.6^2 - x^2 - y^2)*x"}, "phi is not constant along the wall"),
        (box(1), {"potential": PAPER, "phi": "rho_s"}, "phi is not constant along the wall"),
        (DISK, {"phi": "(1 - x^2 - y^2)*abs(x)"}, "phi has a kink"),
        (DISK, {"phi": "sqrt(1 - x^2 - y^2)"}, "rotation of control.phi is not finite"),
        (DISK | {"size": 0.3}, {"potential": "atan2(y, x)"}, "potential jumps"),
        (DISK, {"alpha": "x^3 + 0.01*sign(x - 0.2)"}, "alpha jumps near (0.2,"),
        (UNIT_SQUARE | {"size": 0.2}, {"potential": "log(x)/2"}, "ρs is not finite on the wall"),
        (UNIT_SQUARE | {"size": 0.2}, {"density": "x^-0.3"}, "density is not finite on the wall"),
        (DISK, {"density": "exp(-100*(x - 3)^2)"}, "next to no mass"),
        (DISK, {"bell": ([1.4, 0], 0.01)}, "next to no mass"),
        (box(4), {"potential": PAPER, "bell": ([0, 0], 0.5)}, "far out in the tails"),
    ],
    ids=str,
)
def test_doubtful_problems_get_one_warning(domain, keys, warning):
    (found,) = warnings_of(domain, **keys)
    assert warning in str(found)
