"""A program that answers pickled calls to gmsh's API. `process` starts it by its path."""

import operator
import os
import pickle
import signal

# Waiting, unlike computing, may be the fault of a busy machine.
_WALL_CLOCK_FACTOR = 20


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Scripts print, and start commands that may read.
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)

    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    while requests.peek(1):
        name, arguments, keywords, seconds = pickle.load(requests)
        # Left unhandled, these signals end the process even in the middle of C++.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        signal.setitimer(signal.ITIMER_REAL, _WALL_CLOCK_FACTOR * seconds)
        reply: tuple[object, Exception | None]
        try:
            reply = operator.attrgetter(name)(gmsh)(*arguments, **keywords), None
        except Exception as error:
            reply = None, error
        signal.setitimer(signal.ITIMER_REAL, 0)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve()
