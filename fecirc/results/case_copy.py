"""Stores a case so that it runs again from its folder."""

from pathlib import Path

from fecirc.case import Case


def write_case(case: Case, domain_copy: bytes | None, folder: Path) -> None:
    """Writes case.toml. If there is a copy of the domain's file, the case points at that."""
    if (file := case.domain.file) is not None:
        place = file.absolute()
        if domain_copy is not None:
            place = Path("domain", f"as-run{file.suffix.lower()}")
            (folder / place).parent.mkdir()
            (folder / place).write_bytes(domain_copy)
        case = case.with_values({"domain.file": place.as_posix()})
    (folder / "case.toml").write_text(case.to_toml(), "utf-8")
