"""W∗ρ on a grid of splines, against the plain sum over pairs."""

import numpy as np
import pytest

from fecirc.formulas import Formula
from fecirc.problem import Convolution, MeanField
from fecirc.problem.splines import SplineGrid


@pytest.mark.parametrize(
    ("cells", "periodic"),
    [
        ((25,), (True,)),
        ((90,), (False,)),
        ((20, 24), (False, True)),
        ((16, 15, 17), (True, False, False)),
    ],
)
def test_the_field_of_point_masses_is_the_sum_of_their_kernels(cells, periodic):
    count, random = len(cells), np.random.default_rng(0)
    terms = (
        f"sin({name})" if wraps else f"{name}/4"
        for name, wraps in zip("xyz", periodic, strict=False)
    )
    kernel = Formula.parse(f"cos({' + '.join(terms)})", dimension=count)
    grid = SplineGrid(np.zeros(count), np.full(count, 2 * np.pi), cells, periodic)
    sources, places = random.uniform(0, 2 * np.pi, (2, 30, count))
    convolution, masses = Convolution.of(kernel, grid), grid.matrix(sources).sum(axis=0) / 30
    field = MeanField(convolution, convolution(masses))
    assert field(places) == pytest.approx(kernel(places[:, None] - sources).mean(axis=1), abs=3e-5)
    assert convolution(masses[None])[0] == pytest.approx(field.coefficients, abs=1e-12)
