"""`cgedsl explain`."""

import argparse
import sys

from cgedsl.cli.options import Commands, add_command, add_model_options, load_model
from cgedsl.errors import ModelError


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "explain", "split a price, a market, an income or a report into its terms", run
    )
    add_model_options(parser)
    add = parser.add_argument
    add("name", metavar="NAME", help="as in the results, such as P[bread]")
    add("--scenario", metavar="S", help="the one to compare with the benchmark; needed if there are several")
    add("--shock", action="append", default=[], metavar="LINE", help="compare with these lines instead")
    add("--period", help="default: the last")
    add("--format", choices=["table", "json"], default="table")
    add("--all", action="store_true", help="show every term")


def run(options: argparse.Namespace) -> int:
    from cgedsl.analysis.explanation import explain
    from cgedsl.analysis.results import complaint_of
    from cgedsl.api import shock_lines
    from cgedsl.report.diagnostics import explanation_json, explanation_text
    from cgedsl.runtime import guarded

    if options.scenario and options.shock:
        raise ModelError("`explain` compares one scenario", hint="give either --scenario or --shock")
    catalog = load_model(options)._catalog
    with guarded():
        explanation = explain(
            catalog, options.name, options.scenario, shock_lines(options.shock), options.period
        )
    if failed := [run for run in explanation.runs if not run.solved]:
        print(f"error: {complaint_of(failed[0])}", file=sys.stderr)
        return 1
    print(
        explanation_json(explanation)
        if options.format == "json"
        else explanation_text(explanation, options.all)
    )
    return 0
