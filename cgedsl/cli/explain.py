"""`cgedsl explain`: splits a result into its terms."""

import argparse
import sys

from cgedsl.cli.options import Commands, add_command, add_focus_options, add_model_options, load_model


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "explain", "split a price, a market, an income or a report into its terms", run
    )
    add_model_options(parser)
    add = parser.add_argument
    add("name", metavar="NAME", help="as in the results, such as P[bread]")
    add_focus_options(parser, "the one to compare with the benchmark; needed if there are several")
    add("--format", choices=["table", "json"], default="table")
    add("--all", action="store_true", help="show every term")


def run(options: argparse.Namespace) -> int:
    from cgedsl.analysis.explaining.explanation import explain
    from cgedsl.analysis.explaining.text import explanation_json, explanation_text
    from cgedsl.analysis.focus import Focus
    from cgedsl.api.model import shock_lines
    from cgedsl.common.runtime import guarded
    from cgedsl.runs.run import complaint_of

    focus = Focus(options.scenario, shock_lines(options.shock), options.period)
    economy = load_model(options)._economy
    with guarded():
        explanation = explain(economy, options.name, focus)
    if failed := [run for run in explanation.runs if not run.solved]:
        print(f"error: {complaint_of(failed[0])}", file=sys.stderr)
        return 1
    print(
        explanation_json(explanation)
        if options.format == "json"
        else explanation_text(explanation, options.all)
    )
    return 0
