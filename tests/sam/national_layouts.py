"""One invented economy, written as statistical offices write theirs."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl

FINAL = ["households", "government", "investment", "exports"]
PRIMARY = ["wages", "surplus", "production_tax"]
_KEYS = [
    *FINAL,
    *PRIMARY,
    "imports",
    "duties",
    "margins",
    "product_tax",
    "output",
    "total",
    "value_added",
    "jobs",
]
_HEADINGS = {
    "English": "Households|General government|Gross fixed capital formation|Exports|Compensation of employees"
    "|Gross operating surplus|Other taxes on production|Imports|Import duties|Trade and transport margins"
    "|Taxes less subsidies on products|Output|Total|Value added|Employment",
    "French": "Consommation des ménages|Consommation des APU|FBCF|Exportations|Rémunération des salariés"
    "|Excédent brut d'exploitation|Autres impôts sur la production|Importations|Droits de douane|Marges commerciales"
    "|Impôts sur les produits|Production|Total|Valeur ajoutée|Emploi",
    "Spanish": "Consumo de los hogares|Consumo del gobierno|Formación bruta de capital fijo|Exportaciones"
    "|Remuneración de asalariados|Excedente de explotación|Otros impuestos sobre la producción|Importaciones"
    "|Derechos de importación|Márgenes de comercio|Impuestos sobre los productos|Producción|Total|Valor agregado"
    "|Personal ocupado",
    "Portuguese": "Consumo das famílias|Consumo do governo|Formação bruta de capital fixo|Exportação|Remunerações"
    "|Excedente operacional bruto|Outros impostos sobre a produção|Importação|Imposto de importação|Margem de comércio"
    "|Impostos sobre produtos|Valor da produção|Total|Valor adicionado|Ocupações",
    "ESA": "P3_S14|P3_S13|P51G|P6|D1|B2A3G|D29X39|P7|D212|OTTM|D21X31|P1|TOTAL|B1G|EMP",
    "meaningless": "|".join(f"z{letter}q" for letter in "abcdefghijklmno"),
}
LANGUAGES = {name: dict(zip(_KEYS, text.split("|"), strict=True)) for name, text in _HEADINGS.items()}
# Some of these are close to the words for final uses, value added and satellite accounts.
NAMES = ["Crops", "Public administration", "Activities of households", "Employment services", "Water supply"]
NAMES += [
    "Land transport",
    "Capital goods",
    "Investment funds",
    "Tax consultancy",
    "Production of electricity",
]


@dataclass
class Economy:
    sectors: list[str]
    make: np.ndarray
    use: np.ndarray
    """Products by industries, and then by final uses."""
    imported: np.ndarray
    """The part of `use` that is imported."""
    primary: np.ndarray
    supply: dict[str, np.ndarray]

    @property
    def gdp(self):
        return self.primary.sum() + sum(
            self.supply[key].sum() for key in ("duties", "product_tax") if key in self.supply
        )


def economy(rng, sectors, additions=()):
    """`additions` are any of duties, margins, product_tax, and secondary for secondary products."""
    count = len(sectors)
    use = np.hstack(
        [rng.uniform(5, 60, (count, count)), rng.uniform(60, 90, (count, 4)) * [3, 0.7, 1, 1.2] * count]
    )
    imported = (use * rng.uniform(0.05, 0.25, use.shape) * (np.arange(count + 4) < count + 3)).round(2)
    use = use.round(2)
    supply = {"imports": imported.sum(axis=1)}
    for key, base in (
        ("duties", supply["imports"]),
        ("product_tax", use.sum(axis=1)),
        ("margins", use.sum(axis=1)),
    ):
        if key in additions:
            supply[key] = (base * rng.uniform(0.02, 0.1, count)).round(2)
    if "margins" in supply:
        supply["margins"][-1] = -supply["margins"][:-1].sum()
    make = np.diag(use.sum(axis=1) - sum(supply.values()))
    if "secondary" in additions:
        moved = (make.diagonal() * rng.uniform(0, 0.1, count)).round(2)
        make += np.roll(np.diag(moved), 1, axis=1) - np.diag(moved)
    value_added = make.sum(axis=0) - use[:, :count].sum(axis=0)
    wages, taxes = (
        (value_added * rng.uniform(*shares, count)).round(2) for shares in ((0.4, 0.6), (0.01, 0.05))
    )
    return Economy(
        sectors, make, use, imported, np.array([wages, value_added - wages - taxes, taxes]), supply
    )


@dataclass
class Writer:
    economy: Economy
    words: dict[str, str]
    rng: np.random.Generator
    has_totals: bool
    is_shuffled: bool

    def table(self, products, columns, rows=(), labels=None):
        """The industries' block, with the named columns to its right and the named rows below."""
        sectors = self.economy.sectors
        order = self.rng.permutation(len(sectors)) if self.is_shuffled else np.arange(len(sectors))
        columns = [columns[at] for at in self.rng.permutation(len(columns))] if self.is_shuffled else columns
        total = [self.words["total"]] if self.has_totals else []
        lines = [["", *(sectors[at] for at in order), *total, *(self.words[key] for key, _ in columns)]]

        def line(label, by_industry, rest):
            cells = [*by_industry[order], *([by_industry.sum()] if self.has_totals else []), *rest]
            return [label, *(round(float(cell), 2) for cell in cells)]

        for at, label in enumerate(labels or sectors):
            lines.append(line(label, products[at], [values[at] for _, values in columns]))
        if self.has_totals:
            lines.append(
                line(self.words["total"], products.sum(axis=0), [values.sum() for _, values in columns])
            )
        for key, values in rows:
            lines.append(line(self.words[key], values[: len(sectors)], []))
        return lines

    def final(self, flows):
        return [(key, flows[:, at - 4]) for at, key in enumerate(FINAL)]

    def primary(self):
        rows = list(zip(PRIMARY, self.economy.primary, strict=True))
        if self.has_totals:
            rows += [
                ("value_added", self.economy.primary.sum(axis=0)),
                ("output", self.economy.make.sum(axis=0)),
            ]
        return rows

    def jobs(self):
        return [("jobs", self.rng.integers(5000, 9000, len(self.economy.sectors)))] if self.has_totals else []

    def use_table(self, more_columns=(), more_rows=()):
        use = self.economy.use
        return self.table(
            use[:, :-4], [*self.final(use), *more_columns], [*self.primary(), *more_rows, *self.jobs()]
        )

    def supply_table(self):
        return self.table(self.economy.make, list(self.economy.supply.items()))


def imports_as_negative_columns(writer):
    return [
        _csv("io.csv", writer.use_table([(key, -values) for key, values in writer.economy.supply.items()]))
    ]


def imports_as_positive_columns(writer):
    return [_csv("io.csv", [["Input-output table"], [], *writer.use_table(writer.economy.supply.items())])]


def imports_as_rows(writer):
    return [_csv("io.csv", writer.use_table(more_rows=writer.economy.supply.items()))]


def domestic_and_imported_rows(writer):
    economy = writer.economy
    flows = np.vstack([economy.use - economy.imported, economy.imported])
    labels = [f"{origin}_{sector}" for origin in ("DOM", "IMP") for sector in economy.sectors]
    return [_csv("io.csv", writer.table(flows[:, :-4], writer.final(flows), writer.primary(), labels))]


def domestic_and_import_tables(writer):
    domestic, imported = writer.economy.use - writer.economy.imported, writer.economy.imported
    home = writer.table(domestic[:, :-4], writer.final(domestic), writer.primary())
    return [
        _workbook("io.xlsx", Imported=writer.table(imported[:, :-4], writer.final(imported)), Domestic=home)
    ]


def supply_and_use_sheets(writer):
    return [_workbook("sut.xlsx", First=writer.supply_table(), Second=writer.use_table())]


def supply_above_use(writer):
    return [_csv("sut.csv", [["Supply"], *writer.supply_table(), [], ["Use"], *writer.use_table()])]


def make_table_by_industry(writer):
    return [
        _csv("use.csv", writer.use_table()),
        _csv("make.csv", list(zip(*writer.supply_table(), strict=True))),
    ]


def long_tables(writer):
    paths = []
    for name, (headings, *rows) in ("supply.csv", writer.supply_table()), ("use.csv", writer.use_table()):
        cells = [
            ["XX", column, row[0], value, 2020]
            for row in rows
            for column, value in zip(headings[1:], row[1:], strict=False)
        ]
        paths.append(_csv(name, [["geo", "col", "row", "OBS_VALUE", "time"], *cells]))
    return paths


def json_stat(writer):
    paths = []
    for name, (headings, *rows) in ("supply.json", writer.supply_table()), ("use.json", writer.use_table()):
        axes = {"row": [row[0] for row in rows], "column": headings[1:]}
        cells = [cell for row in rows for cell in [*row[1:], *[None] * (len(headings) - len(row))]]
        dimensions = {key: {"category": {"index": labels}} for key, labels in axes.items()}
        sizes = [len(labels) for labels in axes.values()]
        Path(name).write_text(
            json.dumps({"id": list(axes), "size": sizes, "dimension": dimensions, "value": cells})
        )
        paths.append(Path(name))
    return paths


_ALL = ("duties", "margins", "product_tax", "secondary")
LAYOUTS = {
    imports_as_negative_columns: ("duties",),
    imports_as_positive_columns: ("duties",),
    imports_as_rows: ("duties",),
    domestic_and_imported_rows: (),
    domestic_and_import_tables: (),
    **dict.fromkeys(
        [supply_and_use_sheets, supply_above_use, make_table_by_industry, long_tables, json_stat], _ALL
    ),
}
"""Each writes files and returns their paths, for an economy with these additions."""


def _csv(name, rows):
    with open(name, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return Path(name)


def _workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return Path(name)
