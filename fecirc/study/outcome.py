"""All that the pipeline found, as typed values."""

from dataclasses import dataclass

from mpi4py import MPI

from fecirc.case import Case
from fecirc.design import Design
from fecirc.fem import Settled
from fecirc.parallel import on_root
from fecirc.problem import Problem
from fecirc.study.checked import Checked
from fecirc.study.feedback import Loop
from fecirc.study.mode_search import Search
from fecirc.study.particle_check import ParticleCheck
from fecirc.study.steering import Choice


@dataclass(frozen=True, eq=False)
class Outcome:
    """`case` and `problem` are complete. `checks` go by the name of their inputs."""

    case: Case
    problem: Problem
    settled: Settled
    design: Design | None
    search: Search
    loop: Loop | None
    checks: dict[str, Checked]
    particles: ParticleCheck | None
    particles_in_loop: ParticleCheck | None = None

    @property
    def choice(self) -> Choice:
        return self.search.last.choice

    @property
    def checked(self) -> Checked | None:
        """The check of the chosen inputs."""
        return self.checks.get(self.choice.name)

    @property
    def gap(self) -> float | None:
        return self.choice.gap(self.checked.check.cost) if self.checked else None

    @property
    def converged(self) -> bool | None:
        """None for given inputs."""
        return self.choice.optimum.converged if self.choice.optimum else None

    @property
    def iterations(self) -> int:
        return self.choice.optimum.iterations if self.choice.optimum else 0

    def trivial_cost(self, comm: MPI.Comm) -> float:
        """On the reduced model."""
        control = self.choice.control
        return on_root(comm, lambda: control.cost(control.trivial_inputs()))
