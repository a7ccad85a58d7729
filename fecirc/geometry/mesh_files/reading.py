"""From a mesh file to a whole mesh."""

import pickle
import signal
import subprocess
import sys
import tempfile
from functools import lru_cache
from pathlib import Path

from fecirc import limits
from fecirc.errors import InputError
from fecirc.findings import Findings
from fecirc.geometry.mesh_files import worker
from fecirc.geometry.mesh_files.abaqus import read_deck
from fecirc.geometry.mesh_files.joining import join_pieces
from fecirc.geometry.whole_mesh import WholeMesh
from fecirc.problem import DomainFile
from fecirc.text.companions import KEY

# The slowest readers, of text, get through this many bytes in a second.
_BYTES_PER_SECOND = 5e5


@lru_cache(maxsize=1)
def read_mesh(file: DomainFile) -> tuple[WholeMesh, Findings]:
    """All the file's cells of its highest dimension, whatever sets or groups they are in.

    The last answer is kept, since a file is first read for its dimension.
    """
    if file.suffix == ".inp":
        return join_pieces(read_deck(file.copies[file.copy_name].decode()))
    return join_pieces(_read_apart(file))


def _read_apart(file: DomainFile) -> list[worker.Piece]:
    seconds = limits.GMSH_SECONDS + sum(map(len, file.copies.values())) / _BYTES_PER_SECOND
    with tempfile.TemporaryDirectory(prefix="fecirc-") as folder:
        for name, content in file.copies.items():
            Path(folder, name).write_bytes(content)
        command = [sys.executable, "-P", worker.__file__, file.copy_name, "answer", str(seconds)]
        status = subprocess.run(command, input=b"", capture_output=True, cwd=folder).returncode
        if not status:
            answer = pickle.loads(Path(folder, "answer").read_bytes())
        elif -status in (signal.SIGPROF, signal.SIGALRM):
            answer = f"its reader ran past the limit of {seconds:.3g} s"
        else:
            answer = f"its reader crashed, with status {status}"
    if isinstance(answer, str):
        reason = " ".join(answer.replace(f"{folder}/", "").split())
        reason = "".join(filter(str.isprintable, reason.replace(file.copy_name, file.path.name)))
        raise InputError(
            f"{KEY}: could not read {file.path} as a {file.suffix} mesh ({reason[:300]}). If it is "
            "damaged or cut off, copy it again, with any file that belongs to it. Otherwise save "
            "it as .msh, .vtu or .xdmf."
        )
    return answer
