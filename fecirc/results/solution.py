"""What the fields of a result are drawn from. It stays distributed until they are asked for."""

from dataclasses import dataclass

from fecirc.arrays import Array
from fecirc.fem import CellValues
from fecirc.geometry import WholeMesh
from fecirc.problem import FeedbackLaw, Field, Norm, Problem


@dataclass(frozen=True, eq=False)
class History:
    """The state h at some of the time nodes, and the inputs that act there.

    With an interaction, each state has its potential W∗(ρ − ρs) in `induced`. It acts as one more
    shape α, whose input is 1.
    """

    times: Array
    inputs: Array
    states: CellValues
    induced: tuple[Field, ...] = ()


@dataclass(frozen=True, eq=False)
class RootMeshes:
    """On rank 0, all of Ω and the part that was solved on. A DOLFINx mesh holds communicators."""

    whole: WholeMesh | None
    kept: WholeMesh | None


@dataclass(frozen=True, eq=False)
class Solution:
    """Without a full check there is no `history`."""

    problem: Problem
    domain: RootMeshes
    norm: Norm
    modes: CellValues
    history: History | None
    law: FeedbackLaw | None = None
