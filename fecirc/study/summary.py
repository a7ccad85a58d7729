"""The edge at which typed values become summary.json and particles.npz; see docs/results.md."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.case.tables import Particles
from fecirc.design import Design
from fecirc.fem import Check, Operator, Settled
from fecirc.fem.dense_spectra import listed_order
from fecirc.geometry import DomainMesh
from fecirc.particles.estimates import Moments
from fecirc.study.feedback import Loop
from fecirc.study.log import RunLog
from fecirc.study.outcome import Outcome
from fecirc.study.particle_check import ParticleCheck
from fecirc.study.refinement import Spectra
from fecirc.study.stability import growing_and_neutral
from fecirc.study.stationary import moments_at_rest, order_parameters
from fecirc.version import VERSION

RESULT_FORMAT = 1

type Json = dict[str, Any]


def describe_run(outcome: Outcome, log: RunLog) -> Json:
    """Collective."""
    search, choice, settings = outcome.search, outcome.choice, outcome.case.particles
    spectra, circulating = search.last.spectra, search.first.driven
    turning = (circulating.eigenvalues, circulating.errors) if circulating else np.zeros((2, 0))
    design = _describe_design(outcome.design) if outcome.design else {}
    particles = outcome.particles and settings and describe_particles(outcome.particles, settings)
    return {
        "format": RESULT_FORMAT,
        "version": VERSION,
        "ranks": log.comm.size,
        "modes": choice.control.model.modes,
        "mesh": _describe_mesh(search.last.discretised.domain, search.last.discretised.operator),
        **_describe_spectrum(spectra.report.at_rest.eigenvalues, spectra.report.at_rest.errors),
        "stationary": _describe_stationary(spectra, outcome.settled),
        **_describe_spectrum(turning[0], turning[1], "circulating_"),
        **({"mode_search": [each._asdict() for each in search.rounds]} if search.rounds else {}),
        **({"design": design} if design else {}),
        "substeps": int(np.bincount(choice.control.owners).max()),
        "cost": {choice.name: choice.cost, "trivial": outcome.trivial_cost(log.comm)},
        "gap": outcome.gap,
        "optimiser": _describe_optimiser(outcome),
        "checks": {
            name: _describe_check(each.check, choice.control.model.layout.circulates)
            for name, each in outcome.checks.items()
        },
        **({"feedback": _describe_loop(outcome.loop, outcome)} if outcome.loop else {}),
        **({"particles": particles} if particles else {}),
        "notes": log.notes,
        "warnings": log.warnings,
        "reused": log.reused,
        "seconds": log.seconds(),
    }


def describe_spectrum(
    spectra: Spectra, settled: Settled, values: Array, errors: Array, log: RunLog
) -> Json:
    """What `fecirc spectrum --json` prints."""
    return {
        "format": RESULT_FORMAT,
        "mesh": _describe_mesh(spectra.domain, spectra.modes.operator),
        **_describe_spectrum(values, errors),
        "stationary": _describe_stationary(spectra, settled),
        "notes": log.notes,
        "warnings": log.warnings,
    }


def particle_arrays(particles: ParticleCheck) -> dict[str, Array]:
    cloud, full = particles.cloud, particles.comparison
    return {
        **cloud.grid.centres,
        "counts": cloud.counts,
        "density": cloud.density,
        "flux": cloud.flux,
        "flux_error": cloud.flux_error,
        "sample": cloud.sample,
        **({"full_density": full.density, "full_flux": full.flux} if full else {}),
    }


def _describe_optimiser(outcome: Outcome) -> Json:
    described: Json = {"converged": outcome.converged, "iterations": outcome.iterations}
    if outcome.search.optimality is None:
        return described
    optima = [{"start": each.start, "cost": each.cost} for each in outcome.search.optima]
    return described | {"optimality": outcome.search.optimality, "optima": optima}


def _describe_mesh(domain: DomainMesh, operator: Operator) -> Json:
    report, topology = domain.report, domain.mesh.topology
    return {
        "cells": topology.index_map(topology.dim).size_global,
        "dofs": operator.unknowns,
        "degree": operator.degree,
        "area": report.area,
        "left_out_area": report.left_out_area,
        "cutoff": report.cutoff,
    }


def _describe_spectrum(values: Array, errors: Array, prefix: str = "") -> Json:
    order = listed_order(values)
    return {
        f"{prefix}eigenvalues": _describe_eigenvalues(values[order]),
        f"{prefix}eigenvalue_errors": errors[order].tolist(),
    }


def _describe_loop(loop: Loop, outcome: Outcome) -> Json:
    ran, settings = outcome.particles_in_loop, outcome.case.particles
    free = loop.open_eigenvalues.astype(complex)
    return {
        **_describe_spectrum(loop.eigenvalues.astype(complex), loop.errors),
        "open_eigenvalues": _describe_eigenvalues(free[listed_order(free)]),
        "modes": loop.modes,
        **({"particles": describe_particles(ran, settings)} if ran and settings else {}),
    }


def _describe_stationary(spectra: Spectra, settled: Settled) -> Json:
    operator = spectra.modes.operator
    moments = {
        name: np.asarray(value).tolist()
        for name, value in moments_at_rest(operator, settled)._asdict().items()
        if np.size(value)
    }
    if any(operator.stationary.periods):
        moments["order_parameter"] = order_parameters(operator)
    if settled.mean_field:
        moments |= {"density_error": settled.error, "stable": not growing_and_neutral(spectra)[0]}
    if settled.correction is None:
        return moments
    return moments | {"density_error": settled.error, "tail_error": settled.tail_error}


def _describe_design(design: Design) -> Json:
    alphas = {"alpha_modes": [alpha.mode for alpha in design.alphas]} if design.alphas else {}
    report = asdict(design.circulation_report) if design.circulation_report else {}
    return alphas | {key: np.asarray(v).tolist() for key, v in report.items() if v is not None}


def _describe_check(check: Check, circulates: bool) -> Json:
    return {
        "cost": check.cost,
        "cost_error": check.cost_error,
        "e_rho_final": float(check.e_rho[-1]),
        **({"e_omega_final": float(check.e_omega[-1])} if circulates else {}),
        "mass_error": check.health.mass_error,
        "negative_mass": check.health.negative_mass,
    }


def describe_particles(particles: ParticleCheck, settings: Particles) -> Json:
    cloud, comparison = particles.cloud, particles.comparison
    described = {
        "count": cloud.count,
        **_describe_moments(cloud.moments),
        "outside": cloud.outside,
        "scheme": settings.scheme,
        "seed": settings.seed,
        "steps": int(cloud.schedule.substeps.sum()),
        "substeps": int(cloud.schedule.substeps.max()),
        "stiffness": cloud.schedule.stiffness,
        **({"amplifies_noise": True} if cloud.amplifies_noise else {}),
        "mixture_components": cloud.components,
        "standard_error": cloud.standard_errors and _describe_moments(cloud.standard_errors),
    }
    if comparison is None:
        return described
    return described | {
        "full": _describe_moments(comparison.moments),
        "density_distance": comparison.density_distance.value,
        "density_sampling_error": comparison.density_distance.sampling_error,
        "mixture_distance": comparison.mixture_distance,
        "flux_distance": comparison.flux_distance.value,
        "flux_sampling_error": comparison.flux_distance.sampling_error,
    }


def _describe_moments(moments: Moments) -> Json:
    """On a line there is no angular momentum."""
    figures = {name: np.asarray(value) for name, value in asdict(moments).items()}
    return {name: value.tolist() for name, value in figures.items() if value.size}


def _describe_eigenvalues(values: Array) -> list[Any]:
    """Those of a spectrum that is not symmetric are pairs [re, im], even where they are real."""
    return (
        np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values
    ).tolist()
