"""Looks for the best of the cost's local minima, by rough descents from a few first guesses.

From the trivial inputs a descent may never learn that a barrier can be crossed. So it also starts
from *shoves*: a constant push, held until the density's mean of α has reached that of ρs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fecirc import fem
from fecirc.arrays import Array
from fecirc.design.designer import Spare
from fecirc.errors import ComputationError
from fecirc.fem.actuation import couple_inputs
from fecirc.parallel import total
from fecirc.problem import Problem
from fecirc.study.descent import Descent, Effort, Goal, input_change, natural_sizes
from fecirc.study.discretisation import Discretised, basis_of_modes
from fecirc.study.refinement import Spectra

_STEPS, _ROUNDS, _ROUNDS_ON_TRIAL = 25, 14, 4
_ROUGH = Effort(3e-3, 3e-3, fem.Stepping(tolerance=1e-2, staleness=0.3, depth=1e-2), 60)
# Inputs this close, relatively, lead to the same minimum. So do those whose costs are this close.
_SAME_INPUTS, _SAME_COST = 0.3, 0.02
# A shove that does not arrive is tried so many times stronger. If that fails, it lasts this share.
_STRONGER, _BRIEF = 3.0, 1 / 8
# A mean of α this far from that of ρs, in its standard deviations, tells which way to push.
_OFF_CENTRE = 0.02

type Watch = Callable[[str, Descent], None]


class LocalOptimum(NamedTuple):
    """Where the descent from one first guess ended. Its full cost is rough."""

    start: str
    cost: float
    inputs: Array


@dataclass(frozen=True, eq=False)
class Explored:
    """The distinct optima, best first, and the share of the best cost that a spare shape saves."""

    optima: tuple[LocalOptimum, ...]
    saving_of_spare: float


def explore(
    spectra: Spectra,
    discretised: Discretised,
    problem: Problem,
    goal: Goal,
    steps: int,
    spare: Spare | None,
    *,
    watch: Watch,
) -> Explored:
    """The stage of the rough descents. They take few steps, and the optima are given in `steps`."""
    full, modes = discretised.full, basis_of_modes(spectra, discretised)
    trivial = np.clip(np.tile(full.layout.steady, (min(steps, _STEPS), 1)), *goal.bounds)
    found: list[LocalOptimum] = []
    weights = goal.weights.on_inputs(full.layout)

    def is_known(descent: Descent) -> bool:
        return any(
            input_change(each.inputs, descent.optimum.inputs, weights) < _SAME_INPUTS
            or (descent.is_stationary and abs(descent.cost - each.cost) <= _SAME_COST * each.cost)
            for each in found
        )

    def descend(name: str, descent: Descent) -> None:
        def is_not_worth_more(_: Descent) -> bool:
            watch(name, descent)
            hoped_for = descent.cost * (1 - 3 * descent.optimality)
            is_behind = any(each.cost < hoped_for for each in found)
            return is_known(descent) or (is_behind and len(descent.rounds) >= _ROUNDS_ON_TRIAL)

        descent.run(_ROUNDS, is_not_worth_more)
        is_best = all(descent.cost < (1 - _SAME_COST) * each.cost for each in found)
        if is_best or (descent.is_stationary and not is_known(descent)):
            found.append(LocalOptimum(name, descent.cost, descent.inputs))

    descent = Descent(full, modes, goal, _ROUGH, trivial)
    sizes = natural_sizes(full, goal, descent.cost)
    descend("trivial", descent)
    for name, inputs in _shoves(full, goal, trivial, sizes):
        try:
            descend(name, descent := Descent(full, modes, goal, _ROUGH, inputs))
        except ComputationError:  # too wild for this mesh
            continue
    found.sort(key=lambda each: each.cost)
    saving = _saving(full, modes, problem, goal, found[0], spare) if spare else 0.0
    optima = (each._replace(inputs=resampled(each.inputs, steps)) for each in found)
    return Explored(tuple(optima), saving)


def _saving(
    full: fem.FullModel,
    modes: Array,
    problem: Problem,
    goal: Goal,
    best: LocalOptimum,
    spare: Spare,
) -> float:
    """What a few rounds with one more shape save, on the full equation."""
    pushes, efforts = full.layout.pushes, goal.weights.on_inputs(full.layout)
    weights = replace(goal.weights, R1=[*efforts[:pushes], spare.relative_weight * efforts[0]])
    wider = Goal(weights, goal.horizon, np.insert(goal.bounds, pushes, goal.bounds[:, 0], axis=1))
    inputs = np.clip(np.insert(best.inputs, pushes, 0, axis=1), *wider.bounds)
    with_spare = replace(problem, alphas=(*problem.alphas, spare.field))
    actuation = couple_inputs(full.actuation.operator, with_spare.inputs)
    try:
        descent = Descent(replace(full, actuation=actuation), modes, wider, _ROUGH, inputs)
        descent.run(_ROUNDS_ON_TRIAL, lambda _: descent.optimality < _SAME_COST)
    except ComputationError:
        return 0.0
    finally:
        actuation.destroy()
    return 1 - descent.cost / best.cost if best.cost else 0.0


def resampled(inputs: Array, steps: int) -> Array:
    """The inputs' means over each of so many equal steps."""
    sums = np.cumsum(np.pad(inputs, ((1, 0), (0, 0))), axis=0) / len(inputs)
    old, new = np.linspace(0, 1, len(sums)), np.linspace(0, 1, steps + 1)
    means = steps * np.diff([np.interp(new, old, column) for column in sums.T]).T
    # Rounding would make a jump of every step.
    return np.round(means / (scales := np.abs(inputs).max(axis=0) + 1e-300), 9) * scales


def _shoves(
    full: fem.FullModel, goal: Goal, trivial: Array, sizes: Array
) -> Iterator[tuple[str, Array]]:
    """One towards ρs, or two opposite ones if symmetry hides which way that is."""
    operator, layout = full.actuation.operator, full.layout
    points, flux = operator.quadrature.points, full.actuation.flux
    shapes = [each.shape(operator.stationary, points) for each in flux.inputs[: layout.pushes]]
    shapes = [shape - operator.mean(shape) for shape in shapes]
    loads = np.array([operator.forms.load(operator.weight * shape) for shape in shapes])
    spreads = np.sqrt([operator.mean(shape**2) for shape in shapes])
    offsets = total(operator.comm, loads @ (full.initial.h - 1))
    offsets = np.where(np.abs(offsets) > _OFF_CENTRE * spreads, offsets, 0) * sizes[: layout.pushes]
    if not offsets.any():
        for name, sign in (("push", 1.0), ("pull", -1.0)):
            yield name, _pulse(goal, trivial, sizes * layout.join(sign, 0.0), _BRIEF * len(trivial))
        return
    push = sizes * layout.join(offsets / np.linalg.norm(offsets), 0.0)
    gauge = push[: layout.pushes] @ loads
    for strength in (1, _STRONGER):
        if arrival := _arrival(full, goal, _pulse(goal, trivial, strength * push, np.inf), gauge):
            yield "shove", _pulse(goal, trivial, strength * push, arrival)
            return
    yield "shove", _pulse(goal, trivial, push, _BRIEF * len(trivial))


def _pulse(goal: Goal, trivial: Array, push: Array, duration: float) -> Array:
    """`push` in place of the trivial inputs, for so many steps."""
    share = np.clip(duration - np.arange(len(trivial)), 0, 1)[:, None]
    return np.clip(share * push + (1 - share) * trivial, *goal.bounds)


def _arrival(full: fem.FullModel, goal: Goal, inputs: Array, gauge: Array) -> float | None:
    """The time, in steps, at which gauge·(h − 1) first falls to zero under `inputs`."""
    try:
        path = fem.Motion.of(full, inputs, goal.horizon, goal.weights, _ROUGH.stepping).path
    except ComputationError:
        return None
    readings = total(full.actuation.operator.comm, [gauge @ arc.last for arc in path])
    return path[int(np.argmax(readings <= 0))].end if (readings <= 0).any() else None
