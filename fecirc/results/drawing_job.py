"""What passes between `drawing_process` and its child.

The parent sends a `Job`. The child prints "finished NAME of COUNT" for each figure, after
"failed REASON" if that raised an error.
"""

import json
import signal
from typing import NamedTuple, Self


class Job(NamedTuple):
    """Figures of the result in `folder`, to be written into `draft`/figures."""

    folder: str
    draft: str
    names: list[str] | None = None  # of their files, or None for all
    pickled: bool = False  # the figures themselves, in place of their pictures

    def line(self) -> str:
        return json.dumps(self) + "\n"

    @classmethod
    def parse(cls, line: str) -> Self:
        return cls(*json.loads(line))


def crash(status: int) -> str:
    """The reason for the exit status of a process that a signal ended."""
    return f"the renderer crashed ({signal.strsignal(-status)})"
