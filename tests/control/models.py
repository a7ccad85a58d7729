"""Reduced problems made up for the tests."""

from dataclasses import replace

import numpy as np

from fecirc.control import ControlProblem, ReducedModel, Weights

WEIGHTS = Weights(Q1=30, Q2=2, R1=0.7, R2=0.4, Qf=5, Rf=1.5)


def random_model(seed, modes=5, shapes=1, extra_rows=0):
    """Mass is conserved and the circulation is skew, as in a real one."""
    rng = np.random.default_rng(seed)
    rows, stack = modes + extra_rows, () if shapes == 1 else (shapes,)
    B1, B2 = rng.normal(size=(*stack, modes, modes)), rng.normal(size=(modes, modes))
    B1[..., 0, :] = 0
    B2 = B2 - B2.T
    B2[0] = B2[:, 0] = 0
    A3 = rng.normal(size=(rows, modes))
    return ReducedModel(
        eigenvalues=-np.append(0, np.sort(rng.uniform(1, 8, modes - 1))),
        B1=B1 / 2,
        B2=B2,
        A1=rng.normal(size=(rows, modes)),
        A2=rng.normal(size=(*stack, rows, modes)) / 2,
        A3=A3,
        d=A3[:, 0],
        c0=np.append(1, rng.normal(size=modes - 1)),
    )


def random_problem(seed, shapes=1, extra_rows=0, steps=20, induced=0, **options):
    """`induced` counts the shapes of an interaction."""
    model = random_model(seed, 5, shapes, extra_rows)
    if induced:
        rng, sizes = np.random.default_rng(seed), [(5,), (5, 5), (5 + extra_rows, 5)]
        G, B3, A4 = (rng.normal(size=(induced, *size)) / 3 for size in sizes)
        G[:, 0] = B3[:, 0] = 0
        model = replace(model, G=G, B3=B3, A4=A4)
    return ControlProblem(model, WEIGHTS, 0.6, steps, **options)


def two_mode_model(rate, push=0.0, stretch=0.0, start=1.0):
    """ċ1 = −rate·c1 + u1 (push + stretch·c1), with no rotation."""
    zero = np.zeros((2, 2))
    B1 = [[0, 0], [push, stretch]]
    return ReducedModel([0, -rate], B1, zero, zero, zero, zero, [0, 0], [1, start])
