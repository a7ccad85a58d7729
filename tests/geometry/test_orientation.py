import numpy as np
import pytest

import fecirc
from tests.geometry.drawing import case_on, outline, written

TRIANGLE = [(0, 0), (2, 0), (0, 1)]


@pytest.mark.slow
def test_either_outline_circulates_in_the_same_sense(tmp_path):
    # The domain has no mirror line, so with α at work the spectrum tells the two senses apart.
    control = {"alpha": "x*y + x", "phi": "20*x*y*(1 - x/2 - y)"}

    def rates(vertices, u2):
        domain = written(tmp_path / "a.geo", outline(vertices))
        return fecirc.spectrum(case_on(domain, control=control), 3, [3, u2]).eigenvalues

    anticlockwise = rates(TRIANGLE, 1)
    assert rates(TRIANGLE[::-1], 1) == pytest.approx(anticlockwise, rel=1e-5)
    assert np.abs(rates(TRIANGLE[::-1], -1) - anticlockwise).max() > 0.1
