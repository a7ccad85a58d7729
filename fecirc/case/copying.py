"""The files from which a case runs again in its result folder."""

from fecirc.case.schema import Case
from fecirc.problem import Domain, DomainFile


def case_files(case: Case, domain: Domain | None) -> dict[str, bytes]:
    """case.toml, and a copy of the domain's file if that needs no other, by their names."""
    files = {}
    if case.domain.file is not None:
        place = case.domain.file.absolute().as_posix()
        if isinstance(domain, DomainFile) and domain.stands_alone:
            place = f"domain/as-run{domain.path.suffix.lower()}"
            files[place] = domain.content
        case = case.with_values({"domain.file": place})
    return files | {"case.toml": case.to_toml().encode()}
