"""The name under which scripts that go stage by stage know a problem; see docs/api.md."""

from typing import Self

from fecirc.case.schema import Case
from fecirc.case.translation import problem_of
from fecirc.problem import Problem, Process


class Physics(Problem):
    """The problem of a case: `potential`, `alphas`, `circulation` and `initial`."""

    @classmethod
    def of(cls, case: Case, dimension: int | None = None) -> Self:
        """With the shapes that the case gives. `fecirc.design.design_case` adds the others.

        A file's or a mesh's `dimension` is needed only if the case's keys do not show it.
        """
        return cls(**vars(problem_of(case, None, dimension)))

    @property
    def potential(self) -> Process:
        """V together with D, as `fem.assemble_operator` takes them."""
        return self.process
