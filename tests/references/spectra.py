"""Writes spectra.json: eigenvalues with enough digits to judge fecirc's error estimates by.

python tests/references/spectra.py

Galerkin's method on polynomials that are orthonormal in L²(ρs). It shares no code with fecirc.
Each eigenvalue's uncertainty is its change from a lower degree, plus rounding.
"""

import json
from pathlib import Path

import numpy as np
import sympy
from numpy.polynomial.legendre import leggauss
from scipy.linalg import svdvals

x, y = sympy.symbols("x y")
ROUNDING = 2e-12


def line(half):
    points, weights = leggauss(400)
    return half * points[None], weights


def square(half):
    points, weights = leggauss(110)
    return half * np.reshape(np.meshgrid(points, points), (2, -1)), np.outer(
        weights, weights
    ).ravel()


def ellipse(a, b):
    nodes, weights = leggauss(70)
    radii, angles = np.meshgrid((nodes + 1) / 2, np.arange(140) * np.pi / 70)
    points = np.reshape([a * radii * np.cos(angles), b * radii * np.sin(angles)], (2, -1))
    return points, (radii * weights).ravel()


def polynomials(points, weights, degree):
    """Values and derivatives (1 + dimension, basis, points), each times √weights."""
    dimension = len(points)
    jets = np.zeros((1 + dimension, 1, len(weights)))
    jets[0] = np.sqrt(weights / weights.sum())
    last = jets
    for order in range(1, degree + 1):
        products = []
        for axis, coordinate in enumerate(points):
            products.append(coordinate * last)
            products[-1][1 + axis] += last[0]
        last = np.concatenate(products, axis=1)
        for _ in range(2):
            last = last - (last[0] @ jets[0].T) @ jets
            squares, directions = np.linalg.eigh(last[0] @ last[0].T)
            new = order + 1 if dimension == 2 else 1
            last = (directions[:, -new:] / np.sqrt(squares[-new:])).T @ last
        jets = np.concatenate([jets, last], axis=1)
    return jets


def spectra(rule, potential, diffusion, degree, stream=None):
    """At rest, and at u2 = 1 for φ = ρs × `stream`."""
    points, weights = rule

    def at_points(formula):
        return sympy.lambdify([x, y][: len(points)], formula)(*points)

    h, *slopes = polynomials(points, weights * np.exp(-at_points(potential) / diffusion), degree)
    stacked = np.hstack(slopes)
    at_rest = -diffusion * svdvals(stacked)[::-1] ** 2  # keeps the digits of a tiny rate
    if stream is None:
        return at_rest, None
    gx, gy = (at_points(stream.diff(z) - stream * potential.diff(z) / diffusion) for z in (x, y))
    transport = (gy * slopes[0] - gx * slopes[1]) @ h.T
    turning = np.linalg.eigvals(-diffusion * stacked @ stacked.T - transport)
    return at_rest, np.array(sorted(turning, key=lambda z: (-z.real, -z.imag)))


def paper(degree):
    stream = 4 * (x**2 / 16 - 1) * (y**2 / 16 - 1)
    at_rest, turning = spectra(square(4), 2 * x**2 + 3 * y**2, 2, degree, stream)
    return {"eigenvalues": at_rest[:21], "circulating_eigenvalues": turning[:6]}


def pressed_ellipse(degree):
    potential = x**4 / 4 + y**2 + 0.4 * x * y + 0.3 * x
    stream = 0.8 * (1 - x**2 / 4 - y**2 / 1.5625)
    at_rest, turning = spectra(ellipse(2, 1.25), potential, 0.7, degree, stream)
    return {"eigenvalues": at_rest[:24], "circulating_eigenvalues": turning[:6]}


def double_well(degree):
    """It separates into two problems on a line."""
    across, along = (spectra(line(3), v, 0.1, degree)[0] for v in ((x**2 - 1) ** 2, 2 * x**2))
    return {"eigenvalues": np.sort(np.add.outer(across, along), axis=None)[::-1][:6]}


def described(values, coarser):
    uncertainty = np.abs(values - coarser) + ROUNDING * np.abs(values)
    values[0] = uncertainty[0] = 0
    pairs = np.c_[values.real, values.imag] if np.iscomplexobj(values) else values
    return {"values": pairs.tolist(), "uncertainty": [float(f"{u:.1e}") for u in uncertainty]}


def main():
    tables = {}
    for name, solve, degrees in [
        ("paper", paper, (48, 42)),
        ("ellipse", pressed_ellipse, (48, 42)),
        ("double-well", double_well, (100, 80)),
    ]:
        fine, coarse = map(solve, degrees)
        tables[name] = {key: described(fine[key], coarse[key]) for key in fine}
    Path(__file__).with_suffix(".json").write_text(json.dumps(tables) + "\n")


if __name__ == "__main__":
    main()
