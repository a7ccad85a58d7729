"""The files from which a case runs again in its result folder."""

from fecirc.case.schema import Case
from fecirc.problem import Domain, DomainFile


def case_files(case: Case, domain: Domain | None) -> dict[str, bytes]:
    """case.toml, and the copies of the domain's files, by their names."""
    files: dict[str, bytes] = {}
    if case.domain.file is not None:
        place = case.domain.file.absolute().as_posix()
        if isinstance(domain, DomainFile) and domain.copies:
            place = f"domain/{domain.copy_name}"
            files |= {f"domain/{name}": content for name, content in domain.copies.items()}
        case = case.with_values({"domain.file": place})
    return files | {"case.toml": case.to_toml().encode()}
