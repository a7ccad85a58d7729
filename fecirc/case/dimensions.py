"""The rules for the keys that depend on the number of axes."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fecirc.case import tables
from fecirc.case.sources import Function, Source
from fecirc.errors import InputError
from fecirc.formulas.tokens import plain_text
from fecirc.problem import axes

_DOMAIN = {1: "a line", 2: "plane", 3: "a solid"}
_OF_CIRCULATION = {
    "control": ("rotation", "sense", "strength", "axis", "current", "u2_bounds"),
    "cost": tables.ROTATION_WEIGHTS,
}


@dataclass(frozen=True)
class AxisKeys:
    """The parts of a case that speak of axes."""

    parameters: Mapping[str, float]
    domain: tables.Domain
    process: tables.Process
    initial: tables.Initial | None
    control: tables.Control
    cost: tables.Cost

    def suggested_dimension(self, sources: Iterable[Source]) -> int:
        """For a domain whose own is not known yet. It is 2 if nothing speaks against that."""
        texts = (plain_text(source) for source in sources if isinstance(source, str))
        has_z = "z" not in self.parameters and any(re.search(r"\bz\b", text) for text in texts)
        if has_z or "z" in (self.domain.periodic or ()) or self.control.axis or self._streams == 3:
            return 3
        counts = [len(entries) for _, entries in self._lists()]
        return max(counts, default=2)

    def require(self, dimension: int) -> None:
        """Refuses the first key that does not suit so many axes."""
        for key, problem in self._misfits(dimension):
            raise InputError(f"{key}: the domain is {_DOMAIN[dimension]}, so {problem}")

    def _misfits(self, dimension: int) -> Iterator[tuple[str, str]]:
        names = axes(dimension)
        for key, entries in self._lists():
            if len(entries) != dimension:
                hint = " Decimals take a point, not a comma." * (len(entries) > dimension)
                got = f"It has {len(entries)}.{hint}"
                yield key, f"give one entry for each axis: [{', '.join(names)}]. {got}"
        for name in sorted(set(self.domain.periodic or ()) - set(names)):
            yield "domain.periodic", f"it has no axis {name}. Remove that."
        if "z" in names and "z" in self.parameters:
            yield "parameters.z", "z is a coordinate. Choose another name."
        if dimension == 1:
            yield from ((key, "nothing circulates. Remove it.") for key in self._of_circulation())
        if dimension == 2 and self.control.axis:
            yield "control.axis", "a vortex has only a sense. Remove it."
        if dimension == 2 and self._streams > 1:
            yield "control.phi", "give one formula, not a list."
        if dimension == 3 and self._streams not in (0, 3):
            yield "control.phi", 'give three formulas. A plane case\'s "f" becomes ["0", "0", "f"].'
        if dimension == 3 and self.control.rotation is not None:
            yield "control.rotation", "it cannot be fitted. Give control.phi or control.axis."

    @property
    def _streams(self) -> int:
        """How many components of φ are given. One function may give any number."""
        return 0 if isinstance(self.control.phi, Function) else len(self.control.phi_by_key)

    def _lists(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Those with an entry for each axis. One function may stand for a whole list."""
        force, mobility = self.process.force, self.process.mobility
        lists: dict[str, tuple[Any, ...] | None] = {
            "domain.center": self.domain.center,
            "process.force": force if force and not _is_one_function(force) else None,
            "process.mobility": mobility if mobility and len(mobility) > 1 else None,
            "control.current": self.control.current,
        }
        for n, part in enumerate((self.initial and self.initial.gaussians) or (), start=1):
            lists[f"initial.gaussians[{n}].mean"] = part.mean
            lists[f"initial.gaussians[{n}].covariance"] = part.covariance
        return ((key, entries) for key, entries in lists.items() if entries)

    def _of_circulation(self) -> Iterator[str]:
        if self.control.phi_by_key:
            yield "control.phi"
        for table, keys in _OF_CIRCULATION.items():
            given = getattr(self, table)
            yield from (f"{table}.{key}" for key in keys if getattr(given, key) is not None)


def _is_one_function(parts: tuple[Source, ...]) -> bool:
    return len(parts) == 1 and isinstance(parts[0], Function)
