"""What one job knows of the things outside its case: the tables' files, and Python functions."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from fecirc.case.sources import Source, TableFile
from fecirc.tabulated import TableFiles


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Functions count as unchanged within one `job`, and as new in any other."""

    files: TableFiles = field(default_factory=TableFiles)
    job: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __eq__(self, other: object) -> bool:
        """Cases compare by their keys alone, whether or not they have a snapshot."""
        return isinstance(other, Snapshot | None)

    @classmethod
    def of(cls, sources: Iterable[tuple[str, Source]]) -> Self:
        """Reads the tables among these sources, which come with their keys."""
        tables = ((s.file, s.column, key) for key, s in sources if isinstance(s, TableFile))
        return cls(TableFiles().read(tables))
