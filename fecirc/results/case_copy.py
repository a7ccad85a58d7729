"""Stores a case so that it runs again from its folder."""

from pathlib import Path

from fecirc.case import Case
from fecirc.geometry.files import stands_alone


def write_case(case: Case, folder: Path) -> None:
    """Writes case.toml, pointing at a copy of the domain's file in `folder` if a copy will do."""
    if (file := case.domain.file) is not None:
        place = file.absolute()
        if file.is_file() and stands_alone(file, content := file.read_bytes()):
            place = Path("domain", f"as-run{file.suffix.lower()}")
            (folder / place).parent.mkdir()
            (folder / place).write_bytes(content)
        case = case.with_values({"domain.file": place.as_posix()})
    (folder / "case.toml").write_text(case.to_toml(), "utf-8")
