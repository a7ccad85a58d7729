"""The stages of `pipeline.solve`: what each calls, and how it is timed and kept.

The stage functions know nothing of timing or checkpoints. Their positional arguments are all that
their value depends on, and their keyword arguments only serve to communicate.
"""

from dataclasses import replace
from functools import partial

from fecirc.design import design_shapes
from fecirc.fem import solve_stationary
from fecirc.problem import Problem, Resolution
from fecirc.study import stored_forms
from fecirc.study.best_so_far import BestSoFar
from fecirc.study.checking import check_on_full_model
from fecirc.study.checkpoints import Checkpoints
from fecirc.study.discretisation import (
    Discretised,
    follow_paths,
    judge_mesh,
    on_mesh,
    on_mesh_of_modes,
    project_on_modes,
)
from fecirc.study.feedback import close_loop
from fecirc.study.first_guesses import explore
from fecirc.study.floor import survey_tails
from fecirc.study.log import RunLog
from fecirc.study.optimum import descend
from fecirc.study.particle_check import check_on_particles
from fecirc.study.refinement import SpectrumSteps, resolve_spectra
from fecirc.study.steering import optimise_on_root


class Stages:
    """All are collective. The name given to `timed` is a key of the summary's "seconds"."""

    def __init__(
        self, log: RunLog, checkpoints: Checkpoints, best: BestSoFar | None = None
    ) -> None:
        self.log, self.comm, self.best = log, log.comm, best or BestSoFar(log)
        timed, kept = log.timed, checkpoints.keeping
        comm, advance, watch = log.comm, log.advance, self.best.watch

        settle = timed("stationary", partial(solve_stationary, comm=comm))
        self.settle = kept("stationary", settle, log)

        self.survey = kept("survey", timed("mesh", partial(survey_tails, comm=comm)), None, None)

        design = timed("design", partial(design_shapes, comm=comm))
        self.design = kept("design", design, log)

        # It times its own steps: mesh, assembly, spectrum and estimate.
        spectra = partial(resolve_spectra, step=(step := SpectrumSteps(log)))
        self.spectra = kept("spectra", spectra, None, stored_forms.SPECTRA)

        mesh = kept("mesh", step.mesh, None, None)

        def discretise(problem: Problem, resolution: Resolution) -> Discretised:
            domain = mesh(problem, replace(resolution, lowered=0))
            return timed("assembly", on_mesh)(
                problem, domain, resolution.degree - resolution.lowered
            )

        self.discretise = kept("path", discretise, None, stored_forms.PATH)
        self.share_mesh = kept("full", timed("assembly", on_mesh_of_modes), None, form=None)

        follow = partial(follow_paths, discretise=self.discretise, judge=timed("path", judge_mesh))
        self.follow = kept("sizes", follow, None)

        self.explore = kept("guesses", timed("first guesses", partial(explore, watch=watch)), log)
        self.descend = kept("descent", timed("optimiser", partial(descend, watch=watch)), log)

        self.reduce = kept("model", timed("reduction", project_on_modes), log)

        optimise = timed("optimiser", partial(optimise_on_root, comm=comm, advance=advance))
        self.optimise = kept("optimum", optimise, log)

        self.feedback = kept("feedback", timed("feedback", close_loop), log)

        check = timed("checks", partial(check_on_full_model, advance=advance))
        self.check = kept("check", check, log, stored_forms.CHECK)

        particles = timed("particles", partial(check_on_particles, comm=comm, advance=advance))
        self.particles = kept("particles", particles, log)
