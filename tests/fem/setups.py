"""Discretisations for the tests of single stages."""

from functools import cache

from fecirc import Case, fem
from fecirc.case import Physics
from fecirc.geometry import build_mesh


def discretise(case):
    """The operator, and the actuation, and the initial state if the case has one."""
    physics = Physics.of(case)
    operator = fem.assemble_operator(build_mesh(case).mesh, physics.potential, case.domain.degree)
    actuation = fem.assemble_actuation(operator, physics.alphas, physics.circulation)
    return operator, actuation, physics.initial and fem.project_initial(operator, physics.initial)


def disk_case(size, degree=4, phi="(4 - x^2 - y^2) * rho_s / 2", **tables):
    """Free diffusion with D = 0.7 in a disk of radius 2. φ turns it rigidly at the rate u2."""
    return Case(
        domain={"shape": "disk", "radius": 2, "size": size, "degree": degree},
        process={"potential": 0, "diffusion": 0.7},
        control={"alpha": "x", "phi": phi},
        **tables,
    )


@cache
def harmonic(mean=(0.6, 0.0), variance=0.25):
    """V = x² + y² and D = 0.5, so that ρs has variance 1/4; the walls are too far to matter."""
    return discretise(
        Case(
            domain={"shape": "disk", "radius": 4},
            process={"potential": "x^2 + y^2", "diffusion": 0.5},
            initial={"gaussians": [{"mean": mean, "covariance": [variance, variance]}]},
            control={"alpha": "x", "phi": "rho_s / 4"},
        )
    )
