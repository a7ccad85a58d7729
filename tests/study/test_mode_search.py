import pytest

import fecirc
from tests.support import small_case

AUTO = {"reduction.modes": "auto", "reduction.basis": "modes"}


@pytest.mark.slow
@pytest.mark.mpi
def test_long_time_steps_are_divided():
    summary = fecirc.run(small_case(AUTO | {"control.steps": 5, "domain.size": 0.4})).summary
    assert summary["substeps"] > 1
    assert abs(summary["gap"]) < 0.01


@pytest.mark.slow
@pytest.mark.mpi
def test_stopping_short_is_reported():
    wishes = {"reduction.max_modes": 14, "reduction.tolerance": 1e-4}
    summary = fecirc.run(small_case(AUTO | wishes)).summary
    assert summary["modes"] == 14
    assert any("stopped short" in w and "max_modes" in w for w in summary["warnings"])


@pytest.mark.slow
def test_search_gives_up_on_a_gap_that_does_not_narrow(monkeypatch):
    monkeypatch.setattr("fecirc.study.steering.Choice.gap", lambda *_: -0.99)
    monkeypatch.setattr("fecirc.study.steering.Choice.time_error", lambda *_: 0.0)
    monkeypatch.setattr("fecirc.study.mode_search._GROWTH", 1.1)
    summary = fecirc.run(small_case(AUTO), checks=False).summary
    assert len(summary["mode_search"]) == 5
    assert any("More modes do not help" in warning for warning in summary["warnings"])
