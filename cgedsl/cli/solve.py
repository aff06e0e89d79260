"""`cgedsl solve`: solves a model's benchmark and scenarios, and prints or saves the results."""

import argparse
import sys
from pathlib import Path

from cgedsl.cli.options import Commands, add_command, add_model_options, load_model
from cgedsl.cli.output import ALL_FORMATS, add_output_options, chosen_destinations, deliver_each
from cgedsl.cli.progress import showing_progress
from cgedsl.cli.solve_gams import add_gams_options, run_gams
from cgedsl.cli.welfare import with_welfare
from cgedsl.common.errors import ModelError, counted
from cgedsl.common.files import TEXT_FORMATS


def register(commands: Commands) -> None:
    epilog = "The exit status is 0 when every run is solved, 1 when one is not, and 2 for bad input."
    parser = add_command(commands, "solve", "solve a model's benchmark and scenarios", run, epilog)
    add = parser.add_argument
    add_model_options(parser)
    add(
        "--scenario",
        action="append",
        metavar="NAME",
        help="run only this scenario, as cut or cut[5]; repeatable",
    )
    add(
        "--shock", action="append", default=[], metavar="LINE", help="a line of one more scenario; repeatable"
    )
    add("--against", metavar="SCENARIO", help="measure changes from this scenario, not from the benchmark")
    add(
        "--table",
        action="append",
        metavar="NAME",
        help="show this table or chart, and run what it needs; repeatable",
    )
    add("--welfare", action="store_true", help="add a table of each scenario's change in welfare, by source")
    add_output_options(parser, ALL_FORMATS)
    add(
        "--compare",
        type=Path,
        metavar="FILE",
        help="set the results beside the expected values in a CSV file",
    )
    add("--score", action="store_true", help="with --compare, show only the closing score")
    add(
        "--max-seconds",
        type=_seconds,
        metavar="S",
        help="stop solving after this long, and keep the finished runs",
    )
    add("-v", "--verbose", action="store_true", help="show the solver's iterations")
    add = parser.add_argument_group("where the work is done").add_argument
    about = "processes to share the scenarios; default: one for each core, where that pays"
    add("--workers", type=int, metavar="N", help=about)
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, as in tcp://host:8786")
    add_gams_options(parser)


def _seconds(text: str) -> float:
    if not (seconds := float(text)) >= 0:
        raise argparse.ArgumentTypeError("it cannot be negative")
    return seconds


def run(options: argparse.Namespace) -> int:
    if options.model.lower().endswith(".gms"):
        return run_gams(options)
    if options.set or options.files:
        raise ModelError(
            "`--set` and `--files` are for a .gms file", hint="`--param NAME=VALUE` replaces a parameter"
        )
    return _solve(options)


def _solve(options: argparse.Namespace) -> int:
    from cgedsl.data.expectations import read_expectations
    from cgedsl.economy.tables import find_tables
    from cgedsl.runs.run import complaint_of
    from cgedsl.solver.watch import time_limit

    if options.score and not options.compare:
        raise ModelError("`--score` needs `--compare FILE`")
    model = load_model(options)
    expected = read_expectations(options.compare) if options.compare else None
    formats = TEXT_FORMATS if options.compare else ALL_FORMATS
    inputs = [*model.files, options.compare] if options.compare else model.files
    destinations = chosen_destinations(options, inputs, formats)
    scenarios = options.scenario or ([each.scenario for each in expected] if expected else None)
    layouts = find_tables(model._economy.tables, options.table or ())
    if scenarios is None and layouts and all(each.columns for each in layouts):
        scenarios = [name for each in layouts for name in each.scenarios]
    # Only this process can show its iterations.
    is_watched = options.verbose and options.workers is None and options.scheduler is None
    with time_limit(options.max_seconds):
        with showing_progress(options.verbose):
            results = model.solve(
                scenarios,
                shocks=options.shock,
                max_seconds=options.max_seconds,
                against=options.against,
                workers=1 if is_watched else options.workers,
                scheduler=options.scheduler,
            )
        results, is_whole = (
            with_welfare(model, results, options.shock) if options.welfare else (results, True)
        )
    for warning in results.warnings:
        print(warning, file=sys.stderr)
    for failed in (each for each in results if each.status == "failed"):
        print(f"error: {complaint_of(failed)}", file=sys.stderr)
    if stopped := [each for each in results if each.status == "stopped"]:
        print(
            f"error: stopped with {counted(len(stopped), 'run')} to go: {stopped[0].message}", file=sys.stderr
        )

    def render(form: str) -> str | bytes:
        if expected is not None:
            from cgedsl.report import comparison

            return comparison.render(results, comparison.compare(results, expected), form, options.score)
        if layouts and form == "table":
            shown = [results.tables[each.name] for each in layouts if each.name in results.tables]
            return "\n".join(map(str, shown)) or "The scenarios that were run fill no such table.\n"
        return results._rendered(form, options.all, is_file=bool(options.out))

    deliver_each(destinations, render, results._json)
    return 0 if results.solved and is_whole else 1
