"""Tables of known functions, as different programs write them."""

import numpy as np

import fecirc
from fecirc.case import Physics


def rows_of(function, x, y):
    """x runs fastest."""
    points = np.reshape(np.meshgrid(x, y), (2, -1))
    return np.column_stack([*points, function(*points)])


def write(path, function, x, y, fmt="%.12g", **options):
    np.savetxt(path, rows_of(function, x, y), fmt, **options)
    return {"file": str(path)}


def plumed_header(low, high, periodic):
    lines = ["#! FIELDS a b file.free der_a der_b"]
    for name in "ab":
        lines += [f"#! SET {k}_{name} {v}" for k, v in (("min", low), ("max", high), ("nbins", 7))]
        lines += [f"#! SET periodic_{name} {periodic}"]
    return "\n".join(lines)


def case_of(potential, diffusion=1, **tables):
    process = {"potential": potential, "diffusion": diffusion} | tables.pop("process", {})
    return fecirc.Case(process=process, **tables)


def problem_of(potential, **tables):
    return Physics.of(case_of(potential, **tables))


def lattice(low, high, count=201):
    along = np.linspace(low, high, count)
    return np.stack(np.meshgrid(along, along, indexing="ij"), axis=-1)
