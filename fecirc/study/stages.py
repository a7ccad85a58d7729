"""The stages of `pipeline.solve`: what each calls, and how it is timed and kept.

The stage functions know nothing of timing or checkpoints. Their positional arguments are all that
their value depends on, and their keyword arguments only serve to communicate.
"""

from functools import partial

from fecirc import fem
from fecirc.control import ReducedModel
from fecirc.design import design_shapes
from fecirc.problem import Problem
from fecirc.study import stored_forms
from fecirc.study.checking import check_on_full_model
from fecirc.study.checkpoints import Checkpoints
from fecirc.study.log import RunLog
from fecirc.study.particle_check import check_on_particles
from fecirc.study.refinement import Spectra, SpectrumSteps, resolve_spectra
from fecirc.study.steering import optimise_on_root


class Stages:
    """All are collective. The name given to `timed` is a key of the summary's "seconds"."""

    def __init__(self, log: RunLog, checkpoints: Checkpoints) -> None:
        self.log, self.comm = log, log.comm
        timed, kept = log.timed, checkpoints.keeping
        comm, advance = log.comm, log.advance

        design = timed("design", partial(design_shapes, comm=comm))
        self.design = kept("design", design, log)

        # It times its own steps: mesh, assembly, spectrum and estimate.
        spectra = partial(resolve_spectra, step=SpectrumSteps(log))
        self.spectra = kept("spectra", spectra, None, stored_forms.SPECTRA)

        self.full_model = kept("full", timed("assembly", assemble_full_model), None, form=None)

        self.reduce = kept("model", timed("reduction", project_on_modes), log)

        optimise = timed("optimiser", partial(optimise_on_root, comm=comm, advance=advance))
        self.optimise = kept("optimum", optimise, log)

        check = timed("checks", partial(check_on_full_model, advance=advance))
        self.check = kept("check", check, log, stored_forms.CHECK)

        particles = timed("particles", partial(check_on_particles, comm=comm, advance=advance))
        self.particles = kept("particles", particles, log)


def assemble_full_model(spectra: Spectra, problem: Problem) -> fem.FullModel:
    """The inputs and the initial density, on the mesh of the modes."""
    return fem.FullModel.of(spectra.modes.operator, problem, spectra.domain.report.cut_at)


def project_on_modes(spectra: Spectra, full: fem.FullModel, unprojected: bool) -> ReducedModel:
    return fem.reduce_model(spectra.modes, full.actuation, full.initial, unprojected)
