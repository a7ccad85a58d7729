"""The child of `drawing_process`: it gets ready, reads one job from its input, and draws that.

Its argument is the number of processes that may share the work.
"""

import gc
import os
import resource
import select
import sys

from fecirc.results.drawing_job import Job


def main(processes: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash here is no cause for a core file
    gc.disable()  # loading makes many objects and no garbage
    sys.modules["mypy"] = None  # type: ignore[assignment]  # pyvista would load it, for its plugin
    from fecirc.results.figures import drawing

    if not select.select([sys.stdin], [], [], 0)[0]:
        drawing.rehearse()
    gc.freeze()
    gc.enable()
    if request := sys.stdin.readline():
        is_sound = drawing.draw(Job.parse(request), processes)
        os._exit(0 if is_sound else 1)  # the parent waits, and unloading the libraries is slow


if __name__ == "__main__":
    main(int(sys.argv[1]))
