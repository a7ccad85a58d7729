"""The files from which a case runs again in its result folder."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from fecirc.case.schema import Case
from fecirc.case.snapshot import Snapshot
from fecirc.case.sources import TableFile, map_files
from fecirc.problem import Domain, DomainFile


def case_files(
    case: Case, domain: Domain | None, as_run: Mapping[str, Any] | None = None
) -> dict[str, bytes]:
    """By their names: case.toml, and the copies of the tables and of the domain's files.

    `as_run` replaces the case's own `to_dict()`.
    """
    files: dict[str, bytes] = {}
    places: dict[Path, str] = {}
    if (path := case.domain.file) is not None:
        places[path] = path.absolute().as_posix()
        if isinstance(domain, DomainFile) and domain.copies:
            places[path] = f"domain/{domain.copy_name}"
            files |= {f"domain/{name}": content for name, content in domain.copies.items()}
    tables = (case.snapshot or Snapshot()).files
    for key, source in case.sources().items():
        if isinstance(source, TableFile) and source.file not in places:
            name = "-".join(re.findall(r"\w+", key)[1:])
            places[source.file] = f"tables/as-run-{name}{source.file.suffix.lower()}"
            files[places[source.file]] = tables.content(source.file, key)
    values = map_files(as_run or case.to_dict(), lambda file: places.get(Path(file), file))
    return files | {"case.toml": tomli_w.dumps(values).encode()}
