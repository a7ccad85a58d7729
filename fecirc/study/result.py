"""What a run gives the user. It holds no DOLFINx or PETSc object, so a script may keep many."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from mpi4py import MPI

from fecirc.arrays import Array
from fecirc.case import Case
from fecirc.case.copying import case_files
from fecirc.control import ReducedModel
from fecirc.fem import CellValues, Check
from fecirc.fem.dense_spectra import listed_order
from fecirc.formulas.function_field import require_unchanged
from fecirc.parallel import on_root
from fecirc.problem import OwnMesh
from fecirc.progress import Progress
from fecirc.results import number_files
from fecirc.results.answer import answer_of
from fecirc.results.fields import field_mesh
from fecirc.results.live_figures import live_figures
from fecirc.results.overview import comparison_rows
from fecirc.results.pages import notebook_cell
from fecirc.results.saving import save_folder
from fecirc.results.solution import RootMeshes, Solution
from fecirc.results.summary_file import SummaryFile
from fecirc.study.controller import Controller
from fecirc.study.discretisation import modes_on
from fecirc.study.log import RunLog
from fecirc.study.outcome import Outcome
from fecirc.study.summary import Json, describe_run, particle_arrays

if TYPE_CHECKING:
    import pyvista
    from matplotlib.figure import Figure

# More would make the fields many times larger than all else.
_DRAWN_MODES = 50


@dataclass(frozen=True, eq=False)
class Result:
    """`summary` is the content of summary.json. All but `solution` is the same on every rank."""

    case: Case
    summary: Json
    times: Array
    inputs: Array
    model: ReducedModel
    checks: Mapping[str, Check]
    particles: Mapping[str, Array] | None
    converged: bool | None  # None for given inputs
    solution: Solution
    comm: MPI.Comm
    feedback: Controller | None = None

    @classmethod
    def of(cls, outcome: Outcome, log: RunLog) -> Self:
        """Collective."""
        choice, steered = outcome.choice, outcome.search.last
        domain, operator = steered.discretised.domain, steered.discretised.operator
        vectors = modes_on(steered.spectra, steered.discretised)
        order = listed_order(steered.spectra.modes.eigenvalues)
        modes = CellValues.of(operator, vectors.T[order][:_DRAWN_MODES])
        law = outcome.loop.law if outcome.loop else None
        history = outcome.checked.history if outcome.checked else None
        problem, meshes = outcome.problem, RootMeshes(domain.whole, domain.kept)
        if isinstance(problem.domain, OwnMesh):
            problem = replace(problem, domain=replace(problem.domain, mesh=None))
        return cls(
            case=outcome.case,
            summary=describe_run(outcome, log),
            times=choice.control.times,
            inputs=choice.inputs,
            model=choice.control.model,
            checks={name: each.check for name, each in outcome.checks.items()},
            particles=particle_arrays(outcome.particles) if outcome.particles else None,
            converged=outcome.converged,
            solution=Solution(problem, meshes, operator.norm, modes, history, law),
            comm=log.comm,
            feedback=Controller(law, log.comm.bcast(domain.whole)) if law else None,
        )

    @property
    def answer(self) -> str:
        """Three sentences: what was gained, how sure that is, and what to heed."""
        return str(answer_of(SummaryFile.model_validate(self.summary)))

    def __repr__(self) -> str:
        return f"<Result: {self.answer}>"

    def _repr_html_(self) -> str:
        summary = SummaryFile.model_validate(self.summary)
        return notebook_cell(answer_of(summary), summary.warnings, comparison_rows(summary))

    def save(
        self, folder: str | os.PathLike[str], figures: bool = True, progress: Progress | None = None
    ) -> Path:
        """Writes the result folder, and returns its path. Collective.

        A result that did not converge never replaces one that did: it goes to FOLDER/unconverged.
        Figures that cannot be drawn give a warning, not an error.
        """
        on_root(self.comm, lambda: require_unchanged(self.solution.problem.fields))
        failed, progress = self.converged is False, progress or Progress()
        return save_folder(
            Path(folder), self._write_numbers, self.solution, failed, figures, progress
        )

    def plot(self, *names: str) -> dict[str, "Figure"]:
        """matplotlib figures by name, such as "inputs" or "flow": those named, or all. Collective.

        They are those of the result folder, but for the animation, and need no folder or pyplot.
        Every rank gets its own copies. Without OpenGL, those of fields raise a ComputationError.
        """
        on_root(self.comm, lambda: require_unchanged(self.solution.problem.fields))
        return live_figures(names, self._write_numbers, self.solution)

    def fields(self, time: float | None = None) -> "pyvista.UnstructuredGrid":
        """A mesh with all the fields at its points, whole on every rank. Collective.

        rho, J and omega are those of the stored time nearest to `time`, by default the last.
        `field_data["time"]` says which that is.
        """
        on_root(self.comm, lambda: require_unchanged(self.solution.problem.fields))
        return field_mesh(self.solution, time)

    def _write_numbers(self, folder: Path) -> None:
        files = case_files(self.case, self.solution.problem.domain)
        answer = self.times, self.inputs, self.model.layout
        number_files.write_answer(folder, self.summary, *answer, files)
        number_files.write_details(folder, self.model, self.checks, self.particles)
