"""The stage of the final descent, which gives the inputs and their reduced model."""

from dataclasses import dataclass

from fecirc import fem
from fecirc.arrays import Array
from fecirc.control import Optimum
from fecirc.fem.snapshots import enriched, snapshots
from fecirc.parallel import on_root
from fecirc.study.descent import Descent, Effort, Goal, Round
from fecirc.study.discretisation import Discretised, basis_of_modes
from fecirc.study.first_guesses import Watch
from fecirc.study.refinement import Spectra
from fecirc.study.steering import Choice

_MOST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Descended:
    """`optimality` is the share of the full cost that further steps are estimated to save."""

    choice: Choice
    rounds: tuple[Round, ...] = ()
    optimality: float | None = None


def descend(
    spectra: Spectra,
    discretised: Discretised,
    goal: Goal,
    effort: Effort,
    inputs: Array,
    most_rounds: int,
    *,
    watch: Watch,
) -> Descended:
    """Without any rounds, the inputs stay as they are, and only their model is built."""
    comm, lasting = discretised.operator.comm, _lasting_basis(spectra, discretised, goal, effort)
    descent = Descent(discretised.full, lasting, goal, effort, inputs)
    if not most_rounds:
        control = descent.reduce()
        return Descended(Choice(control, inputs, on_root(comm, lambda: control.cost(inputs)), None))
    descent.run(min(most_rounds, _MOST_ROUNDS), lambda _: watch("", descent))
    control, optimum = descent.control, descent.optimum
    message = "converged"
    if not descent.is_stationary:
        limit = f"the limit of {len(descent.rounds)} round(s) was reached"
        message = "no step lowers the full cost any further" if descent.is_stuck else limit
    # A last small step needs no trial of its own, since the check follows.
    inputs = optimum.inputs if descent.optimality <= effort.optimality else descent.inputs
    cost = on_root(comm, lambda: control.cost(inputs))
    found = Optimum(
        inputs, optimum.states, cost, descent.is_stationary, descent.iterations, message
    )
    return Descended(
        Choice(control, inputs, cost, found), tuple(descent.rounds), descent.optimality
    )


def _lasting_basis(spectra: Spectra, discretised: Discretised, goal: Goal, effort: Effort) -> Array:
    """The modes and the path under the trivial inputs, whose reduced cost is reported too."""
    full, operator = discretised.full, discretised.operator
    motion = fem.Motion.of(
        full, full.layout.steady[None], goal.horizon, goal.weights, effort.stepping
    )
    modes, columns = basis_of_modes(spectra, discretised), snapshots(operator, motion.path)
    return enriched(operator, modes, columns, 4 * effort.span, effort.most_modes // 2)
