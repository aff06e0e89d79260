"""A model's declared tables and charts, laid out for the page."""

from dataclasses import dataclass

from cgedsl.report.html.bars import Panel, panel_of
from cgedsl.report.html.paths import COLOURS, Chart, chart_of
from cgedsl.report.table import Table, paths_in


@dataclass(frozen=True)
class Declared:
    table: Table
    caption: str
    cells: list[list[str]]
    charts: list[Chart]
    panels: list[Panel]


def laid_out(table: Table) -> Declared:
    """A chart over periods has lines, and any other has bars."""
    charts = _line_charts(table) if table.is_chart and paths_in(table) else []
    panels = _bar_charts(table) if table.is_chart and not paths_in(table) else []
    return Declared(table, table._caption, list(table._cells()), charts, panels)


def _line_charts(table: Table) -> list[Chart]:
    """One for each row, with a line for each scenario. With a single scenario, the rows share one."""
    paths = paths_in(table)
    periods = [str(table.runs[at][1]) for at in next(iter(paths.values()))]
    groups = [
        (table._row_title(row), {scenario: [values[at] for at in own] for scenario, own in paths.items()})
        for row, values in enumerate(table.values)
    ]
    if len(paths) == 1 and len(set(table.measures)) == 1:
        groups = [(next(iter(paths)), {title: next(iter(lines.values())) for title, lines in groups})]
    charts = (
        chart_of(title, "", lines, dict(zip(lines, COLOURS, strict=False)), periods)
        for title, lines in groups
    )
    return [chart for chart in charts if chart]


def _bar_charts(table: Table) -> list[Panel]:
    """One for each column, with a bar for each row. With a single row, the columns share one."""
    groups = [
        (title, {table._row_title(row): values[at] for row, values in enumerate(table.values)})
        for at, title in enumerate(table.columns)
    ]
    if len(table.rows) == 1:
        groups = [(table.rows[0], dict(zip(table.columns, table.values[0], strict=True)))]
    panels = (
        panel_of(
            title,
            {label: (value, 0.0) for label, value in bars.items() if value is not None},
            is_absolute=True,
        )
        for title, bars in groups
    )
    return [panel for panel in panels if panel]
