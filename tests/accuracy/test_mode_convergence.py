"""The table in accuracy.md of the optimum as the modes grow."""

import numpy as np
import pytest

from tests.accuracy.solved import printed, solved

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("name", "modes", "reduced", "full", "percent"),
    [
        ("7-modes", 7, "290.05", "424.75", "6.3"),
        ("12-modes", 12, "367.27", "393.31", "6.7"),
        ("paper-midpoint", 21, "383.65", "389.26", "1.4"),
        ("36-modes", 36, "386.59", "389.15", "0.47"),
        ("60-modes", 60, "388.99", "389.14", "0.14"),
        ("100-modes", 100, "388.84", "389.14", None),
    ],
)
def test_costs_and_inputs_converge(name, modes, reduced, full, percent):
    result = solved(name)
    assert result.summary["modes"] == modes
    assert result.summary["cost"]["optimal"] == printed(reduced)
    assert result.checks["optimal"].cost == printed(full)
    if percent:
        last = solved("100-modes").inputs
        assert 100 * np.linalg.norm(result.inputs - last) / np.linalg.norm(last) == printed(percent)
