"""Spectra with error estimates, on a mesh that is refined until they are met."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fecirc import fem, limits
from fecirc.arrays import Array
from fecirc.case import Physics
from fecirc.errors import ComputationError
from fecirc.fem.driven import scout
from fecirc.fem.eigensolver import LOOSE
from fecirc.geometry import DomainMesh, build_mesh
from fecirc.geometry.building import Survey, default_resolution
from fecirc.geometry.sizing import Resolution
from fecirc.study.accuracy import Estimate, disagreement, estimate_warnings, share_on_rim
from fecirc.study.setting import Setting

_ROUNDS = 8
# A well needs about this much height above its floor for its own modes.
_HEADROOM = 30.0
# A given mesh this large is often so fine that one degree lower, which costs far less time and
# memory than one degree higher, already shows the tolerance to be met with room to spare.
_AMPLE_UNKNOWNS = 50_000


@dataclass(frozen=True)
class Driving:
    """Constant inputs whose `count` slowest eigenvalues are wanted.

    As a side result they may err ten times more, and their failure is only a warning.
    """

    inputs: tuple[float, ...]
    count: int
    is_side_result: bool = False


@dataclass(frozen=True, eq=False)
class Spectra:
    domain: DomainMesh
    modes: fem.Modes
    at_rest: Estimate
    actuation: fem.Actuation | None = None
    driven: Estimate | None = None
    warnings: tuple[str, ...] = ()
    driven_warnings: tuple[str, ...] = ()

    def destroy(self) -> None:
        self.modes.operator.destroy()
        if self.actuation:
            self.actuation.destroy()


def resolve_spectra(setting: Setting, count: int, driving: Driving | None = None) -> Spectra:
    """The `count` slowest modes, and the spectrum under `driving`, as accurate as the case asks."""
    resolution = default_resolution(setting.case, count)
    tolerance = resolution.tolerance
    slack = 10 if driving and driving.is_side_result else 1
    errors: list[float] = []
    for remaining in reversed(range(_ROUNDS)):
        spectra, other = _at_rest(setting, resolution)
        survey = spectra.domain.survey
        may_refine = survey.can_refine and remaining > 0
        error = spectra.at_rest.mesh_error
        # A mesh that is about to be refined needs no driven spectrum.
        if driving and not (may_refine and _is_worth_refining(error, tolerance, errors)):
            spectra = _with_driven(setting, spectra, other, driving)
            error = max(error, spectra.driven.mesh_error / slack if spectra.driven else 0)
        other.destroy()
        cutoff = _needed_cutoff(spectra, tolerance)
        if cutoff > survey.cutoff and remaining:
            resolution = replace(resolution, cutoff=cutoff)
            setting.log.tell(f"Modes reach the left-out region; raising the cutoff to {cutoff:g}.")
        elif may_refine and _is_worth_refining(error, tolerance, errors):
            errors.append(error)
            shrink = np.clip(0.9 * (tolerance / error) ** (0.5 / resolution.degree), 0.5, 0.85)
            resolution = replace(resolution, fineness=resolution.fineness * float(shrink))
            setting.log.tell(f"The eigenvalues' estimated error is {error:.1e}; refining the mesh.")
        else:
            break
        spectra.destroy()
    driven = spectra.driven
    remedy = _remedy(setting)
    warnings = [*survey.warnings, *_trimming_warnings(spectra)]
    warnings += estimate_warnings(spectra.at_rest, "eigenvalues", tolerance, remedy)
    if driven:
        doubts = estimate_warnings(driven, "eigenvalues under inputs", slack * tolerance, remedy)
        spectra = replace(spectra, driven_warnings=tuple(doubts))
    return replace(spectra, warnings=tuple(warnings))


def trimming_notes(survey: Survey) -> list[str]:
    if not survey.left_out_area:
        return []
    return [
        f"Left out the {100 * survey.left_out_area / survey.area:.4g}% of the domain where ρs is "
        f"negligible: below exp(−{survey.cutoff:g}) of its peak."
    ]


def _is_worth_refining(error: float, tolerance: float, earlier: list[float]) -> bool:
    """While the tolerance is missed, and two rounds at least halve the error."""
    return error > tolerance and (len(earlier) < 2 or error <= earlier[-2] / 2)


def _at_rest(setting: Setting, resolution: Resolution) -> tuple[Spectra, fem.Operator]:
    """The modes on a new mesh, and the operator of another degree that judged them."""
    physics, log, degree = setting.physics, setting.log, resolution.degree
    with log.stage("mesh"):
        domain = build_mesh(
            setting.case, setting.comm, mesh=setting.mesh, physics=physics, resolution=resolution
        )
    setting.files.require_unchanged(setting.case)
    with log.stage("assembly"):
        operator = fem.assemble_operator(domain.mesh, physics.potential, degree)
    with log.stage("spectrum"):
        modes = fem.slowest_modes(operator, resolution.modes)
    is_ample = operator.unknowns > _AMPLE_UNKNOWNS and not domain.survey.can_refine and degree > 1
    with log.stage("estimate"):
        for other_degree in (degree - 1, degree + 1) if is_ample else (degree + 1,):
            other = fem.assemble_operator(domain.mesh, physics.potential, other_degree)
            second = fem.slowest_modes(other, len(modes), residual=LOOSE).eigenvalues
            estimate = _estimate(domain, modes, modes, second)
            if other_degree > degree or estimate.mesh_error <= resolution.tolerance / 10:
                break
            other.destroy()
    return Spectra(domain, modes, estimate), other


def _with_driven(
    setting: Setting, spectra: Spectra, other: fem.Operator, driving: Driving
) -> Spectra:
    physics, modes, inputs = setting.physics, spectra.modes, driving.inputs
    with setting.log.stage("assembly"):
        actuation = _actuation(modes.operator, physics)
    spectra = replace(spectra, actuation=actuation)
    with setting.log.stage("circulating spectrum" if driving.is_side_result else "driven spectrum"):
        try:
            guide = scout(actuation, np.array(inputs), driving.count, modes)
            found = fem.driven_spectrum(actuation, inputs, driving.count, guide)
            longer = min(driving.count + 2, other.unknowns)
            rival = _actuation(other, physics)
            second = fem.driven_spectrum(rival, inputs, longer, guide, residual=LOOSE)
            rival.destroy()
        except ComputationError as error:
            if not driving.is_side_result:
                raise
            return replace(
                spectra, driven_warnings=(f"There are no circulating eigenvalues. {error}",)
            )
        return replace(spectra, driven=_estimate(spectra.domain, modes, found, second.eigenvalues))


def _actuation(operator: fem.Operator, physics: Physics) -> fem.Actuation:
    return fem.assemble_actuation(operator, physics.alphas, physics.circulation)


def _estimate(
    domain: DomainMesh, modes: fem.Modes, found: fem.Modes | fem.DrivenSpectrum, second: Array
) -> Estimate:
    values, survey = found.eigenvalues, domain.survey
    shares = np.zeros(len(values))
    if survey.left_out_area:
        shares = share_on_rim(modes.operator, found.vectors, survey.cutoff)
    rounding = modes.rounding if found is modes else np.full(len(values), modes.rounding.max())
    from_mesh = disagreement(values, second) + survey.wall_error * np.abs(values)
    return Estimate(values, from_mesh, shares * np.abs(values), rounding)


def _needed_cutoff(spectra: Spectra, tolerance: float) -> float:
    survey = spectra.domain.survey
    needs = [survey.cutoff]
    if any(e and e.cutoff_error > tolerance / 3 for e in (spectra.at_rest, spectra.driven)):
        needs.append(min(1.5 * survey.cutoff, limits.CUTOFF))
    for hidden in survey.hidden_modes:
        if hidden.rate < _fastest_rate(spectra) and hidden.height + _HEADROOM <= limits.CUTOFF:
            needs.append(10 * np.ceil((hidden.height + _HEADROOM) / 10))
    return float(max(needs))


def _fastest_rate(spectra: Spectra) -> float:
    """With a margin, since the rates of hidden modes are rough."""
    return 1.1 * max(-e.eigenvalues[-1].real for e in (spectra.at_rest, spectra.driven) if e)


def _trimming_warnings(spectra: Spectra) -> Iterator[str]:
    survey = spectra.domain.survey
    if survey.pieces > 1:
        yield (
            f"Leaving out the region where ρs is negligible separates the domain into "
            f"{survey.pieces} wells. Their exchange, at rates below about exp(−{survey.cutoff:g}) "
            "of the others, appears as extra zero eigenvalues. Each well keeps the mass it starts "
            "with, so no input can reach ρs from an unbalanced start. Raise process.diffusion."
        )
    missed = [hidden for hidden in survey.hidden_modes if hidden.rate < _fastest_rate(spectra)]
    if missed:
        slowest = missed[-1]
        yield (
            f"Eigenvalues from about {-slowest.rate + 0:.3g} on may be missing: V has a well, a "
            f"saddle or a plateau near {slowest.place}, {slowest.height:.3g} D above its minimum, "
            "in the region left out. Modes that live there carry no weight in ρs and are not "
            "listed. To study them, shrink the domain to that place."
        )


def _remedy(setting: Setting) -> str:
    domain = setting.case.domain
    if setting.mesh is not None or (domain.file and domain.file.suffix.lower() == ".msh"):
        return "Refine the mesh, or raise domain.degree."
    if domain.size:
        return "Lower domain.size, or leave it out so that fecirc chooses the mesh."
    return (
        "Automatic refinement stopped short, so the true error may be far larger, and modes may be "
        "missing. Smooth any kinks or thin ridges in the formulas, raise domain.degree, or give a "
        "small domain.size."
    )
