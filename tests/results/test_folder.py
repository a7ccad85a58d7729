import os
import socket
from itertools import count

import pytest

from fecirc import ComputationError, InputError
from fecirc.results.folder import ResultFolder
from tests.results.cases import contents, disk_full_at

OLD = {"summary.json": b"old", "a.csv": b"old a", "figures/gone.png": b"old picture"}
NEW = {"summary.json": b"new", "a.csv": b"new a", "fields/b.vtu": b"new b"}
# No process has this number: it is beyond Linux's limit.
DEAD = 2**22 + 1


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def save(path, files, **options):
    with ResultFolder(path).draft(**options) as draft:
        put(draft, files)


def test_a_commit_replaces_our_files_and_spares_the_users(tmp_path):
    theirs = {"notes.txt": b"mine", "figures/mine.png": b"mine"}
    save(tmp_path, OLD)
    put(tmp_path, theirs | {".fecirc/stages/mesh": b"checkpoint"})
    save(tmp_path, NEW)
    assert contents(tmp_path) == NEW | theirs
    assert (tmp_path / ".fecirc/stages/mesh").read_bytes() == b"checkpoint"


def test_files_that_are_not_outdated_stay_ours(tmp_path):
    save(tmp_path, OLD)
    save(tmp_path, {"report.html": b"page"}, outdates=lambda _: False)
    assert contents(tmp_path) == OLD | {"report.html": b"page"}
    save(tmp_path, NEW)
    assert contents(tmp_path) == NEW
    assert not (tmp_path / "figures").exists()


def test_an_edited_file_becomes_the_users(tmp_path):
    save(tmp_path, OLD)
    put(tmp_path, {"figures/gone.png": b"retouched"})
    with pytest.raises(InputError, match=r"gone\.png was changed after fecirc wrote it"):
        ResultFolder(tmp_path).prepare(OLD)
    save(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"figures/gone.png": b"retouched"}


@pytest.mark.parametrize("obstacle", ["a.csv", "fields", "a.csv/inside"])
def test_a_foreign_file_stops_a_commit_and_both_sides_survive(tmp_path, obstacle):
    put(tmp_path, {obstacle: b"mine"})
    with pytest.raises(InputError, match=r"is not fecirc's.*The new files are in"):
        save(tmp_path, NEW)
    (rescue,) = tmp_path.glob("unsaved-*")
    rescued = {f"{rescue.name}/{name}": content for name, content in NEW.items()}
    assert contents(tmp_path) == {obstacle: b"mine"} | rescued


def test_a_link_is_foreign_even_if_it_is_broken(tmp_path):
    (tmp_path / "a.csv").symlink_to(tmp_path / "nowhere")
    with pytest.raises(InputError, match="is not fecirc's"):
        ResultFolder(tmp_path).prepare(NEW)


def test_an_unwritable_folder_is_refused(tmp_path):
    put(tmp_path, {"file": b""})
    with pytest.raises(InputError, match="cannot be written: Not a directory"):
        ResultFolder(tmp_path / "file" / "out").prepare(NEW)
    with pytest.raises(InputError, match="cannot be written"), disk_full_at(0):
        ResultFolder(tmp_path / "out").prepare(NEW)


@pytest.mark.parametrize("room", [2, 50], ids=["in a file", "in the plan"])
def test_a_full_disk_leaves_the_earlier_files_whole(tmp_path, room):
    save(tmp_path, OLD)
    with pytest.raises(ComputationError, match="Earlier results"), disk_full_at(room):
        save(tmp_path, NEW)
    assert contents(tmp_path) == OLD
    assert not list(tmp_path.glob(".fecirc/draft-*"))


class Killed(BaseException):
    pass


def commit_until_killed(path, monkeypatch, changes):
    """Lets a commit change the disk so many times and never again. Says whether it finished."""
    folder, made = ResultFolder(path), count()
    put(draft := folder.new_draft(), NEW)

    def mortal(change):
        def attempt(*arguments, **options):
            if next(made) >= changes:
                raise Killed
            return change(*arguments, **options)

        return attempt

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir", "mkdir"):
            patch.setattr(os, name, mortal(getattr(os, name)))
        try:
            folder.commit(draft)
        except Killed:
            return False
    return True


def test_a_kill_at_any_point_of_a_commit_leaves_one_whole_result(tmp_path, monkeypatch):
    outcomes = []
    for changes in count():
        save(path := tmp_path / str(changes), OLD)
        finished = commit_until_killed(path, monkeypatch, changes)
        if (path / "summary.json").exists():
            assert contents(path) in (OLD, NEW)
        ResultFolder(path).prepare(OLD | NEW)
        outcomes.append(contents(path))
        save(path, OLD)
        assert contents(path) == OLD
        if finished:
            break
    assert len(outcomes) > 8
    assert outcomes == [OLD, *[NEW] * (len(outcomes) - 1)]


def test_only_the_drafts_of_dead_runs_on_this_machine_are_cleared(tmp_path):
    host = socket.gethostname()
    alive, remote = f"draft-{host}-{os.getpid()}-a", f"draft-{host}-2-{DEAD}-b"
    for name in (alive, remote, f"draft-{host}-{DEAD}-c"):
        (tmp_path / ".fecirc" / name).mkdir(parents=True)
    ResultFolder(tmp_path).recover()
    assert {draft.name for draft in (tmp_path / ".fecirc").iterdir()} == {alive, remote}
