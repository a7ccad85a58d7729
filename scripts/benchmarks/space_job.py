"""Ten eigenvalues in a cube, in degree 4. Prints the figures, with seconds of processor time.

`space_job fecirc UNKNOWNS` makes its mesh. `space_job ngsolve FILE` takes that same mesh from a
file, and imports nothing of fecirc.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

MODES, DEGREE = 10, 4
POTENTIAL = "x^2 + 1.5*y^2 + 0.5*z^2 + 0.5*x*z"
# 430olve's LOBPCG has no stopping test. With this block, so many iterations give about 1e-8.
_BLOCK, _ITERATIONS = 13, 20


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


def cube_case(unknowns: float) -> Any:
    """With about so many unknowns."""
    import fecirc

    # At this tolerance degree 3 can confirm the result at each size, so all do the same work.
    size = (440 / unknowns) ** (1 / 3)
    domain = {"shape": "box", "size": size, "degree": DEGREE, "tolerance": 1e-3}
    return fecirc.Case(
        domain=domain | {axis: [-1, 1] for axis in "xyz"},
        process={"potential": POTENTIAL, "diffusion": 1},
    )


def by_fecirc(unknowns: str) -> tuple[int, list[float], Stopwatch]:
    import fecirc

    fecirc.spectrum(cube_case(1000), MODES)  # loads the compiled forms
    found = fecirc.spectrum(cube_case(float(unknowns)), MODES, progress=(watch := Stopwatch()))
    return found.summary["mesh"]["dofs"], (-found.eigenvalues[:MODES]).tolist(), watch


def by_ngsolve(file: str) -> tuple[int, list[float], Stopwatch]:
    import ngsolve as ng
    from netgen.meshing import Mesh
    from ngsolve import dx, grad, x, y, z

    ng.SetNumThreads(1)
    stored, cells = np.load(file), Mesh(dim=3)
    cells.AddPoints(stored["vertices"])
    cells.AddElements(dim=3, index=cells.AddRegion("cube", dim=3), data=stored["cells"], base=0)
    mesh, watch = ng.Mesh(cells), Stopwatch()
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
    return space.ndof, [rate - 1 for rate in rates[0]][:MODES], watch


if __name__ == "__main__":
    solve = {"fecirc": by_fecirc, "ngsolve": by_ngsolve}[sys.argv[1]]
    dofs, rates, watch = solve(sys.argv[2])
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    figures = {"dofs": dofs, "seconds": sum(watch.stages.values()), "gigabytes": gigabytes}
    print(json.dumps(figures | {"stages": watch.stages, "rates": rates}))
