"""How generous an automatic mesh can be, by its dimension.

Unknowns grow as (degree/size)^dimension. So in space the first mesh is lean, above all in the
tails, and the error estimate then shows where it needs more.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Thrift:
    """The defaults are those of the plane."""

    # The most unknowns of an automatic mesh. For more, the user gives a size.
    budget: int = 400_000
    # No cell is larger than the domain's extent over this.
    coarsest_divisions: int = 6
    # The least order of curved cells. With less, the wall's shape would set their size.
    least_order: int = 4
    # A cell's sliver at the wall falls as this power of its size. At a spline's knot that is 3.
    wall_power: int = 3
    # V/D may change this much across a cell. Several times more gives false eigenvalues.
    rise_per_cell: float = 7.0
    # The share of a wave's phase that a cell may span, against one on a line.
    wave_share: float = 1.0
    # Cells at the bottom of a well are this many times larger than a wave of its width needs.
    well_allowance: float = 1.0
    # Higher up modes matter less, and cells are larger by 1 + (height/this)^that.
    doubling_height: float = 26.0
    growth_power: int = 1
    # With that allowance a narrow well could pass for a bend. So a cubic must fit V/D this closely.
    roughness: float = np.inf
    # The smallest cell at a corner or along an edge, against the bulk's.
    finest_corner: float = 1e-6
    # Sizes grow by at most this much per unit distance.
    gradation: float = 0.5
    # gmsh's edges are this many times longer than the size that it is given.
    delivered: float = 1.0
    # It also scatters them. A mesh will do if its sizes exceed the wanted ones by these factors at
    # most: in the root mean square, and in all cells but the share `outliers`. Those are excused
    # only from the rules that the error estimate can make up for.
    typical_excess: float = 1.1
    worst_excess: float = 1.5
    outliers: float = 0.0
    # The cells that an error estimate has sized hold the error, so they must fit more closely: in
    # the mean of the power that their error grows with.
    estimated_excess: float = np.inf
    # In one round such a cell grows by at most this factor.
    estimated_growth: float = 1.25
    most_trials: int = 25
    # A mesh with so many times the cells that it needs gets a few more trials to shed some.
    lavish: float = np.inf
    # So many trials are made whatever the budget, since a coarse one cannot show where to spend it.
    grading_trials: int = 0


_ON_LINE = Thrift(wave_share=0.8, well_allowance=0.7)
_IN_SPACE = Thrift(
    budget=70_000,
    coarsest_divisions=3,
    least_order=5,
    wall_power=7,
    rise_per_cell=40.0,
    wave_share=0.87,
    well_allowance=3.0,
    doubling_height=7.0,
    growth_power=2,
    roughness=0.05,
    finest_corner=0.1,
    gradation=0.9,
    delivered=1.15,
    typical_excess=1.2,
    worst_excess=2.0,
    outliers=0.01,
    estimated_excess=1.25,
    estimated_growth=1.8,
    most_trials=10,
    lavish=1.3,
    grading_trials=3,
)


def thrift(dimension: int) -> Thrift:
    return (_ON_LINE, Thrift(), _IN_SPACE)[dimension - 1]
