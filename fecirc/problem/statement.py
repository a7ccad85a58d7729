"""A problem as a whole, and what it leaves to be designed."""

from dataclasses import dataclass, replace
from typing import Self

from fecirc.errors import InputError
from fecirc.problem.domain import Domain
from fecirc.problem.fields import Field
from fecirc.problem.initial import DensityPart, Gaussian
from fecirc.problem.inputs import Circulation, Input, Push
from fecirc.problem.process import Process


@dataclass(frozen=True)
class Problem:
    """All that the mesh, the modes and the reduced model depend on.

    The horizon and the weights are not part of it. `alphas` and `circulation` hold the shapes that
    are known; `fecirc.design` adds the others.
    """

    domain: Domain | None
    process: Process
    initial: tuple[DensityPart, ...] = ()
    alphas: tuple[Field, ...] = ()
    circulation: Circulation | None = None
    wanted_rotation: Field | None = None
    floor: float = 0.0  # of the `Norm`
    periodic: tuple[int, ...] = ()  # the axes along which opposite sides are joined
    dimension: int = 2
    state: Field | None = None  # a density near the wanted ρs, of which an interaction has several

    @property
    def inputs(self) -> tuple[Input, ...]:
        return list_inputs(self.alphas, self.circulation, self.dimension)

    @property
    def fields(self) -> tuple[Field, ...]:
        """Those of the process, the initial density and the shapes."""
        densities = (part.source for part in self.initial if not isinstance(part.source, Gaussian))
        streams = self.circulation.fields if self.circulation else ()
        wanted = (self.wanted_rotation,) if self.wanted_rotation else ()
        return (*self.process.fields, *densities, *self.alphas, *streams, *wanted)

    def bare(self) -> "Problem":
        """The process on its domain, and nothing else."""
        return Problem(self.domain, self.process, periodic=self.periodic, dimension=self.dimension)

    def at_rest(self) -> Self:
        """What the modes alone depend on: no initial density, and the paper's norm."""
        return replace(self, initial=(), floor=0.0)


def list_inputs(
    alphas: tuple[Field, ...], circulation: Circulation | None, dimension: int
) -> tuple[Input, ...]:
    """The inputs of these shapes, in the order of `InputLayout`."""
    if dimension == 1 and alphas:
        return tuple(map(Push, alphas))
    if circulation is None:
        raise InputError("control: missing. This needs the table [control], with alpha and phi.")
    return (*map(Push, alphas), circulation)


@dataclass(frozen=True)
class Vortex:
    """A circulation to design. Without a `strength`, in radians per unit time, one is chosen.

    `current` is the wanted ∫ J. With it and no `sense`, nothing turns. In space the `sense` is as
    seen from the tip of the `axis`.
    """

    sense: str | None
    strength: float | None
    current: tuple[float, ...] | None = None
    axis: tuple[float, ...] = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class OpenShapes:
    """The shapes that a problem leaves to be designed."""

    alphas: dict[int, str]  # the key of each open α, by its place among all the α
    vortex: Vortex | None
    max_drift: float | None  # for the φ that is fitted to a wanted rotation
