"""Solves many variants of a case, shared out among teams of ranks."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from fecirc.case import Case
from fecirc.errors import ComputationError, FecircError, InputError
from fecirc.parallel import MEMORY_LIMIT, collective_run, on_root, wait_asleep
from fecirc.progress import Progress
from fecirc.results.sweep_files import (
    COST_KEYS,
    Outcome,
    prepare_sweep_folder,
    table_rows,
    write_sweep,
)
from fecirc.study.admission import admit
from fecirc.study.domain_files import DomainFiles
from fecirc.study.fingerprints import digest, physics_digest
from fecirc.study.log import RunLog
from fecirc.study.pipeline import run_in
from fecirc.study.setting import forget_models, open_setting
from fecirc.study.store import StageStore
from fecirc.study.variations import Variant, variants


class _Silent(Progress):
    """The table keeps each case's warnings."""

    def warn(self, message: str) -> None:
        pass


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
        admit(case, comm)
        cases = on_root(comm, lambda: variants(case.with_values({"particles": None}), vary))
        if folder is not None:
            on_root(comm, lambda: prepare_sweep_folder(folder, len(cases)))
        log, team = RunLog(comm, progress), comm.Split(comm.rank // ranks_per_case)
        files = DomainFiles((variant.case for variant in cases if variant.case), team)
        shares = on_root(comm, lambda: _share_out(cases, files, comm.size // ranks_per_case))
        store = StageStore(folder, team, stages=("design", "model", "case"))
        mine, memory = shares[comm.rank // ranks_per_case], dict[str, Any]()
        done = {}
        with log.stage("sweep"):
            for position, index in enumerate(mine):
                log.advance(position / len(mine), f"{len(cases)} cases")
                done[index] = _outcome(cases[index], team, store, memory, files, checks, log)
            forget_models(memory)
            wait_asleep(comm)
        merged = {
            index: outcome for share in comm.allgather(done) for index, outcome in share.items()
        }
        outcomes = [merged[index] for index in range(len(cases))]
        rows = _judged_rows(cases, outcomes, log)
        if folder is not None:
            copies = [files.copy(variant.case) if variant.case else None for variant in cases]
            on_root(comm, lambda: write_sweep(folder, list(vary), rows, outcomes, copies))
    return rows


def _judged_rows(
    cases: list[Variant], outcomes: list[Outcome], log: RunLog
) -> list[dict[str, Any]]:
    """If every case failed it raises instead, so that an earlier sweep's files stay."""
    if all(outcome.failure for outcome in outcomes):
        kind = InputError if outcomes[0].is_bad_input else ComputationError
        raise kind(f"Every case failed. The first: {outcomes[0].failure}")
    rows = table_rows([variant.values for variant in cases], outcomes)
    log.warn(f"case {row['case']}: {row['message']}" for row in rows if row["message"])
    if doubt := _unlike_costs(cases, rows):
        log.warn([doubt])
        for row in rows:
            row["message"] = f"{row['message']} {doubt}".lstrip()
    return rows


def _unlike_costs(cases: list[Variant], rows: list[dict[str, Any]]) -> str:
    """A warning if what fecirc chose makes the rows measure different things."""
    given = [variant.case.to_dict() if variant.case else {} for variant in cases]

    def chosen(key: str, table: str) -> set[str]:
        return {
            str(row[key])
            for row, tables in zip(rows, given, strict=True)
            if row[key] is not None and key not in tables.get(table, {})
        }

    keys = [f"{table}.{key}" for key, table in COST_KEYS.items() if len(chosen(key, table)) > 1]
    if not keys:
        return ""
    return (
        f"The rows' costs cannot be compared: fecirc chose {', '.join(keys)} anew for each case. "
        "Give these keys, for instance from one case's case.toml."
    )


def _share_out(cases: list[Variant], files: DomainFiles, teams: int) -> list[list[int]]:
    """Runs of cases with one reduced model stay together, so that a team builds it once."""
    digests = [physics_digest(variant.case, files) if variant.case else "" for variant in cases]
    first_seen: dict[str, int] = {}
    order = np.argsort([first_seen.setdefault(d, len(first_seen)) for d in digests], kind="stable")
    return [share.tolist() for share in np.array_split(order, teams)]


def _is_final(outcome: Outcome) -> bool:
    """Not if the mode search ran out of memory, of which the next job may have more."""
    return not any(MEMORY_LIMIT in warning for warning in (outcome.summary or {})["warnings"])


def _outcome(
    variant: Variant,
    team: MPI.Comm,
    store: StageStore,
    memory: dict[str, Any],
    files: DomainFiles,
    checks: bool,
    sweep_log: RunLog,
) -> Outcome:
    case = variant.case
    if case is None:
        return Outcome(failure=variant.problem, is_bad_input=True)

    def solve() -> Outcome:
        result = run_in(setting, None, checks)
        return Outcome(result.summary, result.case.to_dict(), result.times, result.inputs)

    try:
        admit(case, team)
        setting = open_setting(case, team, RunLog(team, _Silent()), None, store, memory, files)
        key = digest(setting.fingerprint, case.to_dict(), checks)
        return store.remember(f"case-{key}", (Outcome,), solve, sweep_log, _is_final)
    except FecircError as error:
        return Outcome(failure=str(error), is_bad_input=isinstance(error, InputError))
    except Exception as error:
        if team.size > 1:  # it may have struck this rank alone
            raise
        return Outcome(failure=f"{type(error).__name__}: {error}")
