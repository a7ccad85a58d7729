"""The parts of summary.json, as plain values."""

from typing import Any

from fecirc.fem import Check
from fecirc.study.spectra import Spectra

RESULT_FORMAT = 1


def describe_mesh(spectra: Spectra) -> dict[str, Any]:
    survey, operator = spectra.domain.survey, spectra.modes.operator
    return {
        "cells": spectra.domain.mesh.topology.index_map(2).size_global,
        "dofs": operator.unknowns,
        "degree": operator.degree,
        "area": survey.area,
        "left_out_area": survey.left_out_area,
        "cutoff": survey.cutoff,
    }


def describe_spectra(spectra: Spectra) -> dict[str, Any]:
    return {
        "modes": len(spectra.modes),
        "mesh": describe_mesh(spectra),
        "eigenvalues": spectra.at_rest.eigenvalues.tolist(),
        "eigenvalue_errors": spectra.at_rest.errors.tolist(),
    }


def describe_circulation(spectra: Spectra) -> dict[str, Any]:
    driven = spectra.driven
    return {
        "circulating_eigenvalues": as_pairs(driven.eigenvalues) if driven else [],
        "circulating_eigenvalue_errors": driven.errors.tolist() if driven else [],
    }


def as_pairs(values: Any) -> list[list[float]]:
    return [[float(value.real), float(value.imag)] for value in values]


def describe_check(check: Check) -> dict[str, float]:
    return {
        "cost": check.cost,
        "e_rho_final": float(check.e_rho[-1]),
        "e_omega_final": float(check.e_omega[-1]),
        "mass_error": check.health.mass_error,
        "negative_mass": check.health.negative_mass,
    }
