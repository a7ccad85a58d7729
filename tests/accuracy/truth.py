"""True eigenvalues, each with its own absolute uncertainty."""

import numpy as np
from scipy.special import jnp_zeros

from tests.support import reference_values


def as_numbers(values):
    """Pairs [re, im] become complex."""
    values = np.array(values)
    return values @ [1, 1j] if values.ndim == 2 else values


def found_spectrum(summary, kind="eigenvalues"):
    """The eigenvalues and their estimated errors."""
    return as_numbers(summary[kind]), np.array(summary[f"{kind[:-1]}_errors"])


def exact_spectrum(name, kind="eigenvalues"):
    """From spectra.json if the case is there, since a case's own file has only eight digits."""
    tables = reference_values("spectra").get("paper" if name.startswith("paper") else name)
    if tables:
        return as_numbers(tables[kind]["values"]), np.array(tables[kind]["uncertainty"])
    reference = reference_values(name)
    values = as_numbers(reference[kind])
    return values, reference["uncertainty"] * np.abs(values)


def disk_spectrum(count, radius=1, diffusion=1, turning=0.0):
    """Of free diffusion in a disk that turns rigidly: −D (j'/R)² + i m Ω, slowest first."""
    values = [
        complex(-diffusion * (root / radius) ** 2, m * turning)
        for m in range(-12, 13)
        for root in jnp_zeros(abs(m), 5)
    ]
    return np.array(sorted([0j, *values], key=lambda z: (-z.real, -z.imag))[:count])
