"""Times two sides in turn, so that a busy spell on the machine strikes both."""

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

type Work = Callable[[], object]

# Quicker work is repeated within a round, and its mean taken.
_SHORTEST_TIMING = 0.5


def seconds(work: Work) -> float:
    start, calls = time.perf_counter(), 0
    while (spent := time.perf_counter() - start) < _SHORTEST_TIMING:
        work()
        calls += 1
    return spent / calls


def race(sides: Mapping[str, Work], rounds: int) -> dict[str, list[float]]:
    """The seconds of each side in each round."""
    timings = [{name: seconds(work) for name, work in sides.items()} for _ in range(rounds)]
    return {name: [timing[name] for timing in timings] for name in sides}


def ratio(above: Sequence[float], below: Sequence[float], unit: str = "s") -> str:
    ratios = np.divide(above, below)
    return (
        f"{np.median(ratios):.3g}× ({ratios.min():.3g} to {ratios.max():.3g}), "
        f"{np.median(above):.3g} {unit} against {np.median(below):.3g} {unit}"
    )


def require_within(what: str, error: float, bound: float) -> None:
    """A ratio between sides of different accuracy would mean nothing."""
    if not error <= bound:
        raise SystemExit(f"{what} errs by {error:.2g}, where {bound:g} is needed.")
