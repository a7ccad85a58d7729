"""Ten eigenvalues in a cube, in degree 4: `space_job fecirc|ngsolve UNKNOWNS`. Prints the figures.

Each side meshes the cube itself, and imports nothing of the other. Seconds are processor time.
"""

import json
import resource
import sys
import time
from collections.abc import Callable

MODES, DEGREE = 10, 4
POTENTIAL = "x^2 + 1.5*y^2 + 0.5*z^2 + 0.5*x*z"
# 430olve's LOBPCG has no stopping test. With this block, so many iterations give 1e-8.
_BLOCK, _ITERATIONS = 13, 30


class Stopwatch:
    def __init__(self) -> None:
        self.stages: dict[str, float] = {}
        self._last = _processor_time()

    def __getattr__(self, _: str) -> Callable[..., None]:
        """The other methods of fecirc's `Progress`."""
        return lambda *_: None

    def end(self, stage: str, *_: object) -> None:
        before, self._last = self._last, _processor_time()
        self.stages[stage] = self.stages.get(stage, 0) + self._last - before


def _processor_time() -> float:
    """With that of gmsh, which runs in a process of its own."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def by_fecirc(unknowns: float, watch: Stopwatch) -> tuple[int, list[float]]:
    import fecirc

    # At this tolerance degree 3 can confirm the result at both sizes, so they do the same work.
    size = (440 / unknowns) ** (1 / 3)
    domain = {"shape": "box", "size": size, "degree": DEGREE, "tolerance": 1e-3}
    case = fecirc.Case(
        domain=domain | {axis: [-1, 1] for axis in "xyz"},
        process={"potential": POTENTIAL, "diffusion": 1},
    )
    found = fecirc.spectrum(case, MODES, progress=watch)
    return found.summary["mesh"]["dofs"], (-found.eigenvalues[:MODES]).tolist()


def by_ngsolve(unknowns: float, watch: Stopwatch) -> tuple[int, list[float]]:
    import ngsolve as ng
    from netgen.occ import Box, OCCGeometry
    from ngsolve import dx, grad, x, y, z

    ng.SetNumThreads(1)
    cube = OCCGeometry(Box((-1, -1, -1), (1, 1, 1)))
    mesh = ng.Mesh(cube.GenerateMesh(maxh=(430 / unknowns) ** (1 / 3)))
    watch.end("mesh")
    space = ng.H1(mesh, order=DEGREE)
    h, v = space.TnT()
    weight = ng.exp(-(x * x + 1.5 * y * y + 0.5 * z * z + 0.5 * x * z)).Compile()
    shifted = ng.BilinearForm(weight * (grad(h) * grad(v) + h * v) * dx(bonus_intorder=2))
    cycle = ng.Preconditioner(shifted, "multigrid")
    mass = ng.BilinearForm(weight * h * v * dx(bonus_intorder=2)).Assemble()
    shifted.Assemble()
    watch.end("assembly")
    rates = ng.solvers.LOBPCG(shifted.mat, mass.mat, cycle, _BLOCK, _ITERATIONS, printrates=False)
    watch.end("spectrum")
    return space.ndof, [rate - 1 for rate in rates[0]][:MODES]


if __name__ == "__main__":
    solve = {"fecirc": by_fecirc, "ngsolve": by_ngsolve}[sys.argv[1]]
    solve(1000, Stopwatch())  # loads the libraries and the compiled forms
    dofs, rates = solve(float(sys.argv[2]), watch := Stopwatch())
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    figures = {"dofs": dofs, "seconds": sum(watch.stages.values()), "gigabytes": gigabytes}
    print(json.dumps(figures | {"stages": watch.stages, "rates": rates}))
