"""The commands. Each imports the solver only when it runs, so --help needs none."""

import gc
import importlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fecirc
from fecirc.cli.console import console_progress, reserve_standard_output
from fecirc.errors import ComputationError, InputError
from fecirc.installation import require_solver

if TYPE_CHECKING:
    from fecirc.case import Case

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A TOML file or a built-in case.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one key, as in process.diffusion=0.5."),
]
Output = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", metavar="DIR", help="The result folder [default: CASE-results]."
    ),
]
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Draw nothing.")]
NoChecks = Annotated[bool, typer.Option("--no-checks", help="Skip the full equation.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fecirc {fecirc.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Steer a diffusion process to equilibrium fast, and leave it circulating.

    Every command also runs under mpirun. The exit status is 0 for success, 2 for bad input, and 1
    for a computation that failed or did not converge.
    """


def _load(name: str, settings: list[str] | None) -> "Case":
    """The case as rank 0 reads it, so that all ranks agree on it."""
    require_solver()
    from mpi4py import MPI

    from fecirc.case.overrides import parse_assignment
    from fecirc.parallel import on_root

    overrides = dict(map(parse_assignment, settings or []))
    case = on_root(MPI.COMM_WORLD, lambda: fecirc.load_case(name, overrides))
    importlib.import_module("fecirc.study.pipeline")
    # The libraries' objects last to the end. Searching them for garbage would take half a second.
    gc.freeze()
    gc.enable()
    return case


@app.command()
def run(
    case: CaseName,
    output: Output = None,
    settings: Settings = None,
    no_figures: NoFigures = False,
    no_checks: NoChecks = False,
) -> None:
    """Find the optimal inputs, and check them on the full equation."""
    folder = output or Path(f"{Path(case).stem}-results")
    _solve(case, settings, folder, not no_figures, checks=not no_checks)


@app.command()
def check(
    case: CaseName,
    inputs: Annotated[Path, typer.Argument(metavar="INPUTS.csv", help="Columns t, u1 and u2.")],
    output: Output = None,
    settings: Settings = None,
    no_figures: NoFigures = False,
) -> None:
    """Check and draw your own inputs, without optimising."""
    folder = output or Path(f"{Path(case).stem}-check-results")
    _solve(case, settings, folder, not no_figures, inputs=inputs)


def _solve(
    name: str, settings: list[str] | None, folder: Path, figures: bool, **options: Any
) -> None:
    require_solver()
    from mpi4py import MPI

    from fecirc.results.drawing_process import drawing_ahead

    with drawing_ahead(MPI.COMM_WORLD, wanted=figures):
        _solve_and_save(_load(name, settings), folder, figures, **options)


def _solve_and_save(case: "Case", folder: Path, figures: bool, **options: Any) -> None:
    from fecirc.cli.printing import run_text
    from fecirc.results.saving import prepare_folder
    from fecirc.results.summary_file import SummaryFile

    prepare_folder(folder, figures=figures)
    with console_progress() as progress:
        result = fecirc.run(case, checkpoints=folder, progress=progress, **options)
        saved = result.save(folder, figures=figures, progress=progress)
    print(flush=True, file=sys.stderr)  # parts the answer from the progress above it
    print(run_text(SummaryFile.model_validate(result.summary)))
    print(f"Results are in {saved}", flush=True)
    if figures and (report := saved / "report.html").exists():
        print(f"The report is {report}", flush=True)
    if result.converged is False:
        raise ComputationError(f"The optimiser did not converge. Its last iterate is in {saved}.")


@app.command()
def plot(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]) -> None:
    """Draw the figures and the report of a result folder again."""
    require_solver()
    with console_progress() as progress:
        fecirc.results.plot(folder, progress=progress)
    print(f"The report is {folder / 'report.html'}")


@app.command()
def sweep(
    case: CaseName,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=V1,V2,...", help="Several give every combination.")
    ],
    output: Output = None,
    settings: Settings = None,
    no_checks: NoChecks = False,
    ranks_per_case: Annotated[int, typer.Option(metavar="N", min=1, help="Ranks in a team.")] = 1,
) -> None:
    """Solve the case for many values of some keys, into one table and one plot."""
    loaded = _load(case, settings)
    from fecirc.case.variations import parse_variations
    from fecirc.cli.printing import sweep_text

    folder = output or Path(f"{Path(case).stem}-sweep-results")
    variations = parse_variations(vary, Path(case).parent)
    with console_progress() as progress:
        rows = fecirc.sweep(
            loaded,
            variations,
            folder,
            checks=not no_checks,
            ranks_per_case=ranks_per_case,
            progress=progress,
        )
    print(sweep_text(rows, list(variations)))
    print(f"Results are in {folder}", flush=True)
    if failed := sum(row["status"] != "ok" for row in rows):
        raise ComputationError(f"{failed} of {len(rows)} cases failed; sweep.csv says why.")


@app.command()
def spectrum(
    case: CaseName,
    modes: Annotated[
        int | None, typer.Option(metavar="M", help="How many [default: reduction.modes, or 6].")
    ] = None,
    inputs: Annotated[
        str | None, typer.Option(metavar="U1,U2", help="Constant inputs, for a complex spectrum.")
    ] = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Print the slowest eigenvalues, with their estimated errors."""
    output = reserve_standard_output() if as_json else None
    loaded = _load(case, settings)
    from fecirc.cli.printing import spectrum_text

    with console_progress() as progress:
        constants = None if inputs is None else _numbers(inputs)
        found = fecirc.spectrum(loaded, modes, constants, progress=progress)
    print((json.dumps if as_json else spectrum_text)(found.summary), file=output, flush=True)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace("−", "-").strip("()[] ").split(",")]
    except ValueError:
        raise InputError(f"--inputs: expected numbers U1,U2, as in 0,1, got {text!r}.") from None


@app.command()
def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the built-in cases, or print one to start from."""
    from fecirc.case.loading import builtin_cases, builtin_text

    if name is not None:
        print(builtin_text(name), end="")
        return
    cases = builtin_cases()
    for title, text in cases.items():
        print(title.ljust(max(map(len, cases)) + 2) + text.splitlines()[0].lstrip("# "))
