"""`fastrobust paper`: repeat the experiments of Kok and Schön (2019)."""

import argparse
import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from fastrobust_ros.cli.common import add_force_argument, progress_bar, say
from fastrobust_ros.core import backend
from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.atomic import atomic_output
from fastrobust_ros.study import cost, real_data, simulations, tables
from fastrobust_ros.study.broad import Trial, load_trials

OUTPUTS = ("results.md", "complementary_filter.png", "convergence.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, text = parser.add_argument, "the folder for the tables and figures (default: %(default)s)"
    add("-o", "--output", type=Path, default="paper_results", metavar="DIR", help=text)
    add("--broad", type=Path, metavar="DIR", help="also run on the BROAD trials in this folder")
    add("--runs", type=int, default=100, help="simulated runs (default: 100)")
    add("--seed", type=int, default=0, help="of the simulated noise (default: 0)")
    add_force_argument(parser)


def run(args: argparse.Namespace) -> int:
    from fastrobust_ros.study import figures

    if not 1 <= args.runs <= 10_000 or args.seed < 0:
        raise UserError("--runs must be from 1 to 10000, and --seed 0 or more.")
    if args.output.exists() and not args.output.is_dir():
        raise UserError(f"the output {args.output} is a file. Name a folder.")
    trials = load_trials(args.broad) if args.broad else []
    args.output.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        results, figure_1, figure_2 = (
            stack.enter_context(atomic_output(args.output / name, force=args.force))
            for name in OUTPUTS
        )
        errors = simulations.convergence(args.runs, args.seed)
        figures.draw_complementary_filter(simulations.complementary_filter(args.seed), figure_1)
        figures.draw_convergence(errors, figure_2)
        sections = [_accuracy(args.runs, args.seed), tables.convergence(errors)]
        say("counting and timing one step")
        costs = {"known dip": cost.measure(0.5), "dip from data": cost.measure(None)}
        sections.append(tables.cost(costs))
        if trials:
            sections.append(_real_data(trials))
        text = "\n".join(["# The experiments of Kok and Schön (2019), repeated\n", *sections])
        results.write_text(text, encoding="utf-8")
    print(text)
    say(f"wrote {', '.join(OUTPUTS)} in {args.output}")
    return 0


def _accuracy(runs: int, seed: int) -> str:
    # As plain Python, `extended` would take ten times as long as all the others together.
    extended_runs = runs if backend.describe() == "compiled" else math.ceil(runs / 10)
    accuracy = {}
    for scenario, sensors in simulations.SCENARIOS.items():
        say(f"simulating {runs} runs with {scenario}")
        with progress_bar(runs, scenario, "runs") as advance:
            accuracy[scenario] = simulations.accuracy(sensors, runs, extended_runs, seed, advance)
    return tables.accuracy(accuracy, runs, extended_runs, seed)


def _real_data(trials: list[Trial]) -> str:
    means = {}
    for label, tuning in real_data.TUNINGS.items():
        say(f"running {len(trials)} real trials, {label}")
        scores = []
        with progress_bar(len(trials), label, "trials") as advance:
            for score in real_data.score_each(trials, tuning):
                scores.append(score)
                advance(1)
        means[label] = {name: np.mean([s[name] for s in scores], axis=0) for name in scores[0]}
    return tables.real_data(means, len(trials))
