"""Runs the named benchmarks, or all, and prints one line for each figure."""

import argparse
import importlib

BENCHMARKS = {
    "spectrum": "spectrum.on_a_small_mesh",
    "large": "spectrum.on_a_large_mesh",
    "optimiser": "optimiser.against_general_optimisers",
    "check": "check.against_ngsolve",
    "particles": "particles.against_plain_loop",
    "paper": "commands.run_against_release",
    "estimate": "commands.spectrum_against_release",
    "recipe": "recipe.against_the_papers_recipe",
    "everyday": "everyday.time_and_memory",
    "interaction": "interaction.against_none",
    "sweep": "growth.sweep_against_one_run",
    "steps": "growth.with_steps_and_particles",
    "unknowns": "growth.with_unknowns",
    "ranks": "growth.with_ranks",
    "million": "growth.a_million_unknowns",
    "space": "space.spectrum_against_ngsolve",
    "solid": "space.a_whole_run",
}

parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}")
parser.add_argument("--rounds", type=int, default=3, help="timings of each side [default: 3]")
arguments = parser.parse_args()
if set(arguments.names) - set(BENCHMARKS) or arguments.rounds < 1:
    parser.error(f"expected names among {', '.join(BENCHMARKS)}, and at least 1 round")

print("Ratios are the median of the rounds, with their range.", flush=True)
for name in arguments.names or BENCHMARKS:
    module, function = BENCHMARKS[name].split(".")
    benchmark = getattr(importlib.import_module(f"benchmarks.{module}"), function)
    for line in benchmark(arguments.rounds):
        print(f"{name}: {line}", flush=True)
