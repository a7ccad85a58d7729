"""Wraps a stage so that it is not computed twice: its values are kept in memory and on disk."""

import os
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from mpi4py import MPI

from fecirc.parallel import on_root
from fecirc.study.fingerprints import fingerprint
from fecirc.study.log import RunLog
from fecirc.study.store import PLAIN, Form, Store


class Checkpoints:
    """All methods are collective. Without a folder, nothing goes to disk.

    If `stored` names some stages, only those go to disk.
    """

    def __init__(
        self, folder: str | os.PathLike[str] | None, comm: MPI.Comm, stored: tuple[str, ...] = ()
    ) -> None:
        self._store, self._comm, self._stored = Store(folder, comm), comm, stored
        # The latest value of each stage, in the order of the stages.
        self._latest: dict[str, Any] = {}
        # Every value that is still alive, by its entry. As an argument it is known by that name.
        self._values: WeakValueDictionary[str, Any] = WeakValueDictionary()

    def keeping[**P, T](
        self, name: str, stage: Callable[P, T], log: RunLog | None, form: Form | None = PLAIN
    ) -> Callable[P, T]:
        """`stage`, whose latest value stays in memory. With a `form` its values go to disk too.

        A new value outdates those of all later stages. They go first, to free their matrices.
        """
        self._latest.setdefault(name, None)

        def kept(*arguments: P.args, **aids: P.kwargs) -> T:
            entry = self.entry(name, arguments)
            if (value := self._values.get(entry)) is None or value is not self._latest[name]:
                self.free_memory(name)
                value = self.fetch(entry, lambda: stage(*arguments, **aids), log, form, arguments)
                self._values[entry] = self._latest[name] = value
            return value

        return kept

    def entry(self, name: str, arguments: tuple[Any, ...]) -> str:
        """The name of a stage's value for these arguments."""
        known = {id(value): entry for entry, value in self._values.items()}
        return f"{name}-{on_root(self._comm, lambda: fingerprint(arguments, known))}"

    def fetch[T](
        self,
        entry: str,
        compute: Callable[[], T],
        log: RunLog | None,
        form: Form | None = PLAIN,
        arguments: tuple[Any, ...] = (),
    ) -> T:
        """The value from disk, of which `log` then hears, or else computed and written there."""
        name = entry.partition("-")[0]
        if form is None or (self._stored and name not in self._stored):
            return compute()
        if stored := self._store.open(entry):
            if log:
                log.reuse(name)
            return form.unpack(stored, *arguments)
        value = compute()
        if self._store.is_in_use and form.is_final(value):
            failure = self._store.write(entry, form.pack(value))
            if failure and log:
                log.tell(f"A finished stage could not be stored ({failure}); going on without.")
        return value

    def free_memory(self, first: str | None = None) -> None:
        """Forgets the stages from `first` on. PETSc's objects go on all ranks at once."""
        names = list(self._latest)
        for name in reversed(names[names.index(first) if first else 0 :]):
            if hasattr(self._latest[name], "destroy"):
                self._latest[name].destroy()
            self._latest[name] = None

    def drop_unused_files(self) -> None:
        self._store.drop_unused()
