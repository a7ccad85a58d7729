"""Small problems for the particles."""

from dataclasses import replace
from functools import cache

from mpi4py import MPI

import numpy as np

from fecirc.case import Case, Physics
from fecirc.case.tables import Particles
from fecirc.geometry import build_mesh
from fecirc.particles import Dynamics, simulate
from tests.support import ROOT

SLIT = [[0, 0], [2, 0], [2, 1], [1.001, 1], [1.001, 0.2], [1, 0.2], [1, 1], [0, 1]]
DOMAINS = {
    "box": {"shape": "rectangle", "x": [-4, 4], "y": [-4, 4], "size": 2},
    "square": {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "size": 0.5},
    "disk": {"shape": "disk", "radius": 1, "size": 0.4},
    "ring": {"file": str(ROOT / "meshes" / "ring.geo"), "size": 0.5},
    "bean": {"file": str(ROOT / "meshes" / "bean.geo"), "size": 0.4},
    "chambers": {"file": str(ROOT / "meshes" / "two-chambers.geo"), "size": 0.4},
    "slit": {"shape": "polygon", "vertices": SLIT, "size": 0.4},
    "wedge": {"shape": "polygon", "vertices": [[0, 0], [3, 0], [3, 0.3]], "size": 0.4},
}


@cache
def mesh_of(name):
    case = Case(domain=DOMAINS[name], process={"potential": "0", "diffusion": 1})
    return build_mesh(case, MPI.COMM_SELF).whole


def dynamics_of(name, potential="0", diffusion=1.0, start="1", alpha="x", phi="0", mesh=None):
    """`start` is a formula, or a list of Gaussians."""
    case = Case(
        domain=DOMAINS[name],
        process={"potential": potential, "diffusion": diffusion},
        initial={"density" if isinstance(start, str) else "gaussians": start},
        control={"alpha": alpha, "phi": phi, "horizon": 1, "steps": 1},
    )
    return Dynamics(mesh or mesh_of(name), Physics.of(case))


def general_dynamics(domain, start="rho_s", **process):
    """For a process with any mobility or force, on any domain. No input acts."""
    case = Case(
        domain=domain,
        process={"potential": "0", "diffusion": 1} | process,
        initial={"density" if isinstance(start, str) else "gaussians": start},
        control={"alpha": "0", "phi": "0"},
    )
    return Dynamics(build_mesh(case, MPI.COMM_SELF).whole, Physics.of(case))


def moved(mesh, scale, shift):
    return replace(mesh, nodes=scale * mesh.nodes + shift)


def run(dynamics, inputs, horizon, steps, count=20_000, comm=MPI.COMM_SELF, **settings):
    """Under constant inputs."""
    settings = Particles(count=count, **settings)
    return simulate(dynamics, settings, np.tile(inputs, (steps, 1)), horizon, comm)


def assert_within_error(cloud, name, exact, step_error=0.0):
    """To four standard errors, and a relative step error."""
    found, error = getattr(cloud.moments, name), getattr(cloud.standard_errors, name)
    assert np.all(np.abs(found - exact) < 4 * error + step_error * np.abs(exact)), (found, exact)
