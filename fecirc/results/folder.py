"""Writes into a result folder so that nothing is lost.

Files are drafted in the folder's `.fecirc` and then moved into place. A manifest of checksums
tells fecirc's own files from the user's, which are never replaced or deleted. One rename
commits a draft, and whoever opens the folder next completes a move that was cut short.
"""

import fcntl
import hashlib
import json
import os
import re
import shutil
import socket
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from fecirc.errors import ComputationError, InputError
from fecirc.results.layout import SUMMARY

PRIVATE = ".fecirc"
# In a committed draft: the checksums of the "stale" files to remove, and of all "files" afterwards.
_PLAN = ".plan.json"
_ELSEWHERE = "choose another output folder with -o"
_BLOCK_BYTES = 4096  # a full disk may still accept an empty file


class ResultFolder:
    """Used on one rank only. Names are relative to the folder, with "/" between their parts.

    `elsewhere` is the advice that messages give for a folder that will not do.
    """

    def __init__(self, path: str | os.PathLike[str], elsewhere: str = _ELSEWHERE) -> None:
        self.path, self._elsewhere = Path(path), elsewhere
        self.private = self.path / PRIVATE
        self._manifest_file = self.private / "manifest.json"
        self._committed = self.private / "binding"

    def prepare(self, names: Iterable[str]) -> None:
        """Makes sure, before any work is done, that `names` can be written."""
        try:
            self.recover()
            self._refuse_foreign(names)
            self.private.mkdir(parents=True, exist_ok=True)
            for folder in (self.path, self.private):
                with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                    probe.write(bytes(_BLOCK_BYTES))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"The output folder {self.path} cannot be written: {reason}. Mend that, or "
                f"{self._elsewhere}."
            ) from None

    def recover(self) -> None:
        """Completes an interrupted move, and clears the drafts of dead runs on this machine."""
        if self._committed.exists():
            with self._lock():
                self._move_in()
        ours = re.compile(rf"draft-{re.escape(socket.gethostname())}-(\d+)-\w+")
        for draft in self.private.glob("draft-*"):
            if (match := ours.fullmatch(draft.name)) and not psutil.pid_exists(int(match[1])):
                shutil.rmtree(draft, ignore_errors=True)

    def owns(self, name: str) -> bool:
        """Whether the file is there, just as fecirc wrote it."""
        return self._is_ours(name, self._manifest())

    def was_changed(self, name: str) -> bool:
        """Whether fecirc wrote the file, and it holds something else now."""
        written = self._manifest().get(name)
        return written is not None and written != _checksum(self.path / name)

    def new_draft(self) -> Path:
        """An empty folder in which to write, for `commit` or `discard`."""
        with writing(self.path):
            self.private.mkdir(parents=True, exist_ok=True)
            prefix = f"draft-{socket.gethostname()}-{os.getpid()}-"
            return Path(tempfile.mkdtemp(prefix=prefix, dir=self.private))

    def discard(self, draft: Path) -> None:
        shutil.rmtree(draft, ignore_errors=True)

    def commit(self, draft: Path, outdates: Callable[[str], bool] = lambda _: True) -> None:
        """Moves the draft's files in, and removes the earlier files of ours that it `outdates`."""
        with writing(self.path), self._lock():
            self._move_in()
            files = (file for file in sorted(draft.rglob("*")) if file.is_file())
            new = {file.relative_to(draft).as_posix(): _checksum(file, sync=True) for file in files}
            try:
                self._refuse_foreign(new)
            except InputError as error:
                rescue = draft.rename(Path(tempfile.mkdtemp(prefix="unsaved-", dir=self.path)))
                raise InputError(f"{error} The new files are in {rescue}.") from None
            earlier = self._manifest()
            kept = {name: digest for name, digest in earlier.items() if not outdates(name)}
            stale = {name: earlier[name] for name in earlier if name in new or name not in kept}
            (draft / _PLAN).write_text(json.dumps({"stale": stale, "files": kept | new}))
            _checksum(draft / _PLAN, sync=True)
            draft.rename(self._committed)
            self._move_in()

    @contextmanager
    def draft(self, outdates: Callable[[str], bool] = lambda _: True) -> Iterator[Path]:
        """A draft that is committed if the block succeeds."""
        draft = self.new_draft()
        try:
            with writing(self.path):
                yield draft
            self.commit(draft, outdates)
        finally:
            self.discard(draft)

    def _move_in(self) -> None:
        """Carries out the committed draft's plan. It can be cut short and repeated.

        The summary leaves first and arrives last, so a folder that has one is complete.
        """
        plan_file = self._committed / _PLAN
        if plan_file.exists():
            plan = json.loads(plan_file.read_text())
            for name in sorted(plan["stale"], key=lambda name: name != SUMMARY):
                arrived = name in plan["files"] and not (self._committed / name).exists()
                if not arrived and self._is_ours(name, plan["stale"]):
                    (self.path / name).unlink()
            for name in sorted(plan["files"], key=lambda name: name == SUMMARY):
                if (self._committed / name).exists() and not os.path.lexists(self.path / name):
                    (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(self._committed / name, self.path / name)
            for name in plan["stale"]:
                if "/" in name:
                    with suppress(OSError):  # only an empty folder goes
                        (self.path / name).parent.rmdir()
            plan_file.replace(self._manifest_file)
        shutil.rmtree(self._committed, ignore_errors=True)

    def _manifest(self) -> dict[str, str]:
        try:
            return dict(json.loads(self._manifest_file.read_text())["files"])
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def _is_ours(self, name: str, manifest: dict[str, str]) -> bool:
        file = self.path / name
        inside = ".." not in Path(name).parts and not Path(name).is_absolute()
        plain = inside and file.is_file() and not file.is_symlink()
        return plain and name in manifest and _checksum(file) == manifest[name]

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        manifest = self._manifest()
        for name in names:
            file = self.path / name
            if "/" in name and os.path.lexists(file.parent) and not file.parent.is_dir():
                file = file.parent
            elif not os.path.lexists(file) or self._is_ours(name, manifest):
                continue
            origin = "was changed after fecirc wrote it" if name in manifest else "is not fecirc's"
            raise InputError(
                f"{file} {origin}, and will not be overwritten. Move it away, or {self._elsewhere}."
            )

    @contextmanager
    def _lock(self) -> Iterator[None]:
        with (self.private / "lock").open("w") as lock:
            with suppress(OSError):  # some cluster file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield


@contextmanager
def writing(folder: Path, elsewhere: str = _ELSEWHERE) -> Iterator[None]:
    """Reports a failure to write into `folder`."""
    try:
        yield
    except OSError as error:
        raise ComputationError(
            f"Writing to {folder} failed: {error.strerror or error}. Earlier results there are "
            f"whole. Free some space, or {elsewhere}."
        ) from None


def _checksum(file: Path, sync: bool = False) -> str:
    with file.open("rb") as stream:
        if sync:  # a full network disk may say so only now
            os.fsync(stream.fileno())
        return hashlib.file_digest(stream, "sha256").hexdigest()
