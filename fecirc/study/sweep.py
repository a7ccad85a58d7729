"""The job `sweep`: many variants of a case, shared out among teams of ranks."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fecirc.case import Case
from fecirc.case.copying import case_files
from fecirc.case.translation import open_shapes_of, resolution_of
from fecirc.case.variations import Variant, variants
from fecirc.errors import FecircError, InputError
from fecirc.parallel import collective_run, on_each, on_root, teams, wait_asleep
from fecirc.problem import DomainFile
from fecirc.progress import Progress
from fecirc.results.sweep_files import SweptCase, prepare_sweep_folder, write_sweep
from fecirc.study.checkpoints import Checkpoints
from fecirc.study.completion import require_runnable
from fecirc.study.fingerprints import fingerprint
from fecirc.study.log import RunLog, Silent
from fecirc.study.pipeline import solve
from fecirc.study.reading import problem_on, take_snapshot
from fecirc.study.stages import Stages
from fecirc.study.store import Form
from fecirc.study.sweep_table import Failed, Solved, SweepRows, table_rows

_STORED_STAGES = ("stationary", "design", "spectra", "model", "case")
# A search that ran out of memory is not kept, since the next job may have more.
_CASE_FORM = Form(is_final=lambda solved: not solved.ran_out_of_memory)

type Files = Mapping[Path | None, DomainFile]


def sweep(
    case: Case,
    vary: Mapping[str, Sequence[Any]],
    folder: str | os.PathLike[str] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    checks: bool = True,
    ranks_per_case: int = 1,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """The rows of sweep.csv for all combinations in `vary`, like {"cost.Q1": [1, 10]}. Collective.

    A case that fails gets its row, and the rest go on. With `folder`, the table and the plot are
    written there, and cases already finished there are not solved again. No particles run.
    """
    if ranks_per_case < 1 or comm.size % ranks_per_case:
        raise InputError(
            f"ranks-per-case: {ranks_per_case} does not divide the {comm.size} rank(s)."
        )
    with collective_run():
        require_runnable(case, comm)
        cases = on_each(comm, lambda: variants(case.with_values({"particles": None}), vary))
        snapshot = take_snapshot((each.case for each in cases if each.case), comm)
        cases = [replace(v, case=v.case and v.case.with_snapshot(snapshot)) for v in cases]
        if folder is not None:
            on_root(comm, lambda: prepare_sweep_folder(folder, len(cases)))
        log, files = RunLog(comm, progress), _read_files(cases, comm.rank % ranks_per_case == 0)
        shares = on_root(comm, lambda: _share_out(cases, files, comm.size // ranks_per_case))
        share = shares[comm.rank // ranks_per_case]

        def solve_share() -> dict[int, Solved | Failed]:
            done: dict[int, Solved | Failed] = {}
            with teams(comm, ranks_per_case, busy=sum(map(bool, shares))) as team:
                kept = Checkpoints(folder, team, _STORED_STAGES)
                for index in share:
                    log.advance(len(done) / len(share), f"{len(cases)} cases")
                    done[index] = _attempt(cases[index], files, checks, team, kept, log)
                kept.free_memory()
            wait_asleep(comm)
            return done

        by_team = comm.allgather(log.timed("sweep", solve_share)())
        merged = {index: end for done in by_team for index, end in done.items()}
        ends = [merged[index] for index in range(len(cases))]
        rows = table_rows(cases, ends, log)
        if folder is not None:
            keys = list(vary)
            on_root(comm, lambda: write_sweep(folder, keys, rows, _to_save(cases, ends, files)))
    return SweepRows(rows, list(vary))


def _read_files(cases: list[Variant], leads_team: bool) -> Files:
    """The domains' files as they are now, so that an edit during the sweep changes no case."""
    paths = {variant.case.domain.file for variant in cases if variant.case}
    files: Files = {path: DomainFile(path) for path in paths if path}
    for file in files.values() if leads_team else ():
        with suppress(InputError):  # its cases will say so
            _ = file.content
    return files


def _share_out(cases: list[Variant], files: Files, count: int) -> list[list[int]]:
    """For `count` teams. Cases with one reduced model stay together, so that it is built once."""

    def model_of(case: Case | None) -> str:
        with suppress(InputError):
            if case:
                problem = problem_on(case, files.get(case.domain.file), MPI.COMM_SELF)
                return fingerprint(
                    (problem, open_shapes_of(case, problem.dimension), resolution_of(case)), {}
                )
        return ""

    first_seen: dict[str, int] = {}
    groups = [first_seen.setdefault(model_of(variant.case), len(first_seen)) for variant in cases]
    return [share.tolist() for share in np.array_split(np.argsort(groups, kind="stable"), count)]


def _attempt(
    variant: Variant,
    files: Files,
    checks: bool,
    team: MPI.Comm,
    kept: Checkpoints,
    sweep_log: RunLog,
) -> Solved | Failed:
    if (case := variant.case) is None:
        return Failed(variant.fault, is_bad_input=True)

    def solve_case() -> Solved:
        log = RunLog(team, Silent())  # the table keeps each case's warnings
        return Solved.of(solve(case, problem, None, checks, Stages(log, kept)), log)

    try:
        require_runnable(case, team)
        problem = problem_on(case, files.get(case.domain.file), team)
        entry = kept.entry("case", (case, problem, checks))
        return kept.fetch(entry, solve_case, sweep_log, _CASE_FORM)
    except FecircError as error:
        return Failed(str(error), isinstance(error, InputError))
    except Exception as error:
        if team.size > 1:  # it may have struck this rank alone
            raise
        return Failed(f"{type(error).__name__}: {error}")


def _to_save(
    cases: list[Variant], ends: list[Solved | Failed], files: Files
) -> dict[int, SweptCase]:
    saved = {}
    for number, (variant, end) in enumerate(zip(cases, ends, strict=True), start=1):
        if isinstance(end, Solved) and (case := variant.case):
            copies = case_files(case, files.get(case.domain.file), end.tables)
            saved[number] = SweptCase(end.summary, end.times, end.inputs, end.layout, copies)
    return saved
