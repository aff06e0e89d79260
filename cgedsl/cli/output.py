"""Chooses the format of a command's results, and prints them or writes them to `--out`."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cgedsl.common.errors import ModelError
from cgedsl.common.files import TEXT_FORMATS, check_destination, format_of, write_content

if TYPE_CHECKING:
    from cgedsl.analysis.result import Analysis


def add_output_options(
    parser: argparse.ArgumentParser, formats: Sequence[str] = TEXT_FORMATS, has_all: bool = True
) -> None:
    add = parser.add_argument
    add("--format", choices=formats, help="default: by the extension of --out, else table")
    add("--out", type=Path, metavar="FILE", help="write the results here instead of printing them")
    if has_all:
        add("--all", action="store_true", help="show every row of the table")


def chosen_format(
    options: argparse.Namespace, inputs: Iterable[Path], formats: Sequence[str] = TEXT_FORMATS
) -> str:
    """Returns the format to write. It also checks `--out`, so call it before the work."""
    if options.format not in (None, *formats):
        raise ModelError(f"this cannot be written as {options.format}", hint=f"use {', '.join(formats)}")
    if options.out is None:
        if options.format == "xlsx":
            raise ModelError("a workbook cannot be printed", hint="give --out FILE.xlsx")
        return options.format or "table"
    form = options.format or format_of(options.out, formats)
    check_destination(options.out, inputs)
    return form


def deliver(
    content: str | bytes, form: str, out: Path | None, fallback: Callable[[], str] | None = None
) -> None:
    """Prints the results, or writes them to `out`. If that fails it prints them, or `fallback()`, to save the work."""
    if out is None:
        assert isinstance(content, str)
        sys.stdout.write(content)
        return
    try:
        write_content(out, content, form)
    except ModelError as error:
        sys.stdout.write(fallback() if fallback else str(content))
        raise ModelError(error.message, hint="the results went to standard output instead") from None
    print(f"wrote {out}", file=sys.stderr)


def deliver_analysis(analysis: "Analysis[Any]", form: str, options: argparse.Namespace) -> int:
    """Delivers an analysis with its warnings, and returns the exit status."""
    for warning in analysis.warnings:
        print(warning, file=sys.stderr)
    if not analysis.solved:
        print(f"error: {analysis.message}", file=sys.stderr)
    if analysis.rows or analysis.solved or form == "json":
        deliver(analysis._rendered(form, options.all), form, options.out)
    return 0 if analysis.solved else 1
