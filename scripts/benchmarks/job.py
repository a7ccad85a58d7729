"""One large job on the paper's case: `job run|spectrum UNKNOWNS`. Prints its time and memory."""

import json
import resource
import sys
import time
from collections import Counter

from mpi4py import MPI

import fecirc
from benchmarks.problems import Quiet, paper_case, size_for


class Stopwatch(Quiet):
    def __init__(self) -> None:
        self.stages: Counter[str] = Counter()

    def end(self, stage: str, seconds: float) -> None:
        self.stages.update({stage: seconds})


def solve(kind: str, size: float, watch: Stopwatch) -> int:
    """Returns the number of unknowns."""
    case = paper_case({"domain.size": size})
    if kind == "spectrum":
        return fecirc.spectrum(case, progress=watch).summary["mesh"]["dofs"]
    return fecirc.run(case, checks=False, progress=watch).summary["mesh"]["dofs"]


kind, unknowns, watch = sys.argv[1], int(sys.argv[2]), Stopwatch()
solve(kind, 0.8, Stopwatch())  # loads the compiled forms
start = time.perf_counter()
dofs = solve(kind, size_for(unknowns), watch)
seconds = time.perf_counter() - start
kilobytes = MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
if MPI.COMM_WORLD.rank == 0:
    figures = {"dofs": dofs, "seconds": seconds, "gigabytes": kilobytes * 1024 / 1e9}
    print(json.dumps(figures | {"stages": watch.stages}))
