"""Supply and use at purchasers' prices: the one form to which every kind of national table is brought."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.data.blocks import Block, Line
from cgedsl.sam.sources.entries import FACTORS, TAXES_ON_PRODUCTS, Entry, Side
from cgedsl.sam.sources.vocabulary import Meaning

_UNSPLIT_IMPORTS = Line(("imports", "Imports that the table does not split by product"))
_DIRECT_SERVICES = Line(("direct", "Labour and capital that final users pay directly"))


@dataclass
class Economy:
    products: list[Line]
    industries: list[Line]
    make: Floats
    """By product and industry, like `use`."""
    use: Floats
    final: dict[Meaning, Floats] = field(default_factory=dict)
    supply: dict[Meaning, Floats] = field(default_factory=dict)
    """Imports, import duties and taxes on products, by product. The key EXPORTS holds taxes on exports."""
    margins: list[tuple[Line, Floats]] = field(default_factory=list)
    """For each kind, what each product bears, or with a minus sign provides."""
    primary: dict[Meaning, Floats] = field(default_factory=dict)
    """Value added and its parts, by industry."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def gdp(self) -> float:
        taxes = (flows.sum() for meaning, flows in self.supply.items() if meaning is not Meaning.IMPORTS)
        return float(sum(flows.sum() for flows in self.primary.values()) + sum(taxes))

    def by_product(self, flows: dict[Meaning, Floats], meaning: Meaning) -> Floats:
        """The flows of that meaning, to be changed in place."""
        return flows.setdefault(meaning, np.zeros(len(self.products)))

    def by_industry(self, meaning: Meaning) -> Floats:
        return self.primary.setdefault(meaning, np.zeros(len(self.industries)))

    def add_product(self, line: Line) -> None:
        self.products.append(line)
        self.make, self.use = (np.pad(each, ((0, 1), (0, 0))) for each in (self.make, self.use))
        for flows in self.final, self.supply:
            flows.update({meaning: np.append(values, 0) for meaning, values in flows.items()})
        self.margins = [(kind, np.append(values, 0)) for kind, values in self.margins]

    def add_industry(self, line: Line) -> None:
        self.industries.append(line)
        self.make, self.use = (np.pad(each, ((0, 0), (0, 1))) for each in (self.make, self.use))
        self.primary = {meaning: np.append(values, 0) for meaning, values in self.primary.items()}


def enter(economy: Economy, use: Block, entries: Sequence[Entry]) -> None:
    """Adds the entries that count. A row of the use table may also have amounts under final uses."""
    counted = [entry for entry in entries if entry.weight and entry.meaning]
    has_duties = any(entry.meaning is Meaning.TARIFF and entry.values.any() for entry in counted)
    rows: dict[Meaning, Floats] = defaultdict(lambda: np.zeros(len(economy.industries)))
    by_buyer: dict[Meaning, dict[Meaning, float]] = defaultdict(lambda: defaultdict(float))
    for entry in counted:
        meaning = entry.meaning
        assert meaning is not None
        if (
            meaning is Meaning.IMPORT_TAX
        ):  # beside duties, these are the VAT and excises that imports bear too
            meaning = Meaning.PRODUCT_TAX if has_duties else Meaning.TARIFF
        if entry.side is Side.USE:
            economy.by_product(economy.final, meaning)[:] += entry.flows
        elif entry.side is Side.SUPPLY and meaning is Meaning.MARGINS:
            economy.margins.append((entry.line, entry.flows))
        elif entry.side is Side.SUPPLY:
            economy.by_product(economy.supply, meaning)[:] += entry.flows
        else:
            rows[meaning] += entry.flows
            for buyer, amount in final_amounts(entry, use, counted).items():
                is_tax = meaning is Meaning.PRODUCTION_TAX
                by_buyer[Meaning.PRODUCT_TAX if is_tax else meaning][buyer] += amount

    if any(abs(amounts.sum()) > 0.01 * np.abs(amounts).sum() for _, amounts in economy.margins):
        # Kinds of margin that do not each cancel share their providers, and so are one account.
        economy.margins = [(Line(("Margins",)), np.sum([amounts for _, amounts in economy.margins], axis=0))]
    for meaning in *FACTORS, Meaning.PRODUCTION_TAX:
        if meaning in rows:
            economy.primary[meaning] = rows[meaning]
    for meaning in Meaning.IMPORTS, Meaning.PRODUCT_TAX:
        if (
            rows[meaning].any()
            and not any(by_buyer[meaning].values())
            and not economy.by_product(economy.supply, meaning).any()
        ):
            economy.doubts.append(
                f"The table gives {meaning.value} for industries, but none for final users. If they have any, "
                f"{'imports' if meaning is Meaning.IMPORTS else 'GDP'} and final demand are too low by that much."
            )
    _add_unsplit_imports(economy, rows, by_buyer)
    _spread_product_taxes(economy, rows[Meaning.PRODUCT_TAX], by_buyer[Meaning.PRODUCT_TAX])
    _add_direct_services(economy, by_buyer)


def final_amounts(row: Entry, use: Block, entries: Sequence[Entry]) -> dict[Meaning, float]:
    """What a row holds in the columns of final use that count."""
    amounts: dict[Meaning, float] = defaultdict(float)
    for column in entries if row.at >= 0 else ():
        if column.side is Side.USE and column.weight and (value := use.values[row.at, column.at]):
            amounts[column.meaning or Meaning.FINAL_USE] += row.weight * column.weight * value
    return amounts


def _add_unsplit_imports(
    economy: Economy, rows: dict[Meaning, Floats], by_buyer: dict[Meaning, dict[Meaning, float]]
) -> None:
    """Imports that are known only by their buyer become one product, which nobody makes at home."""
    for meaning in Meaning.IMPORTS, Meaning.TARIFF:
        if not (rows[meaning].any() or any(by_buyer[meaning].values())):
            continue
        if meaning is Meaning.TARIFF and economy.products[-1] is not _UNSPLIT_IMPORTS:
            _spread_duties(economy, rows[meaning], by_buyer[meaning])
            continue
        if economy.products[-1] is not _UNSPLIT_IMPORTS:
            economy.add_product(_UNSPLIT_IMPORTS)
        economy.use[-1] += rows[meaning]
        for buyer, amount in by_buyer[meaning].items():
            economy.by_product(economy.final, buyer)[-1] += amount
        economy.by_product(economy.supply, meaning)[-1] += rows[meaning].sum() + sum(
            by_buyer[meaning].values()
        )


def _spread_duties(economy: Economy, by_industry: Floats, by_buyer: dict[Meaning, float]) -> None:
    supply = economy.make.sum(axis=1) + (
        imports := np.maximum(economy.by_product(economy.supply, Meaning.IMPORTS), 0)
    )
    shares = np.divide(imports, supply, np.zeros_like(supply), where=supply > 0)
    _spread(economy, Meaning.TARIFF, by_industry, by_buyer, shares)


def _spread_product_taxes(economy: Economy, by_industry: Floats, by_buyer: dict[Meaning, float]) -> None:
    if by_industry.any() or any(by_buyer.values()):
        _spread(economy, Meaning.PRODUCT_TAX, by_industry, by_buyer, np.ones(len(economy.products)))


def _spread(
    economy: Economy, tax: Meaning, by_industry: Floats, by_buyer: dict[Meaning, float], taxed_share: Floats
) -> None:
    """A tax that is known only by its buyer falls on that buyer's purchases, in proportion."""
    assert tax in TAXES_ON_PRODUCTS
    economy.notes.append(
        f"spread each buyer's {tax.value} over its purchases, as the table gives none by product"
    )
    bases = np.maximum(economy.use, 0) * taxed_share[:, None]
    # Rounding or subsidies can leave an industry with a tax, but with next to nothing to bear it.
    can_bear = np.abs(by_industry) < 0.9 * bases.sum(axis=0)
    amounts = bases * np.divide(by_industry, bases.sum(axis=0), np.zeros_like(by_industry), where=can_bear)
    economy.use += amounts
    economy.by_product(economy.supply, tax)[:] += amounts.sum(axis=1)
    economy.by_industry(Meaning.PRODUCTION_TAX)[:] += np.where(can_bear, 0, by_industry)

    for buyer, amount in by_buyer.items():
        purchases = economy.by_product(economy.final, buyer)
        base = np.abs(purchases) * taxed_share
        if buyer is Meaning.EXPORTS:  # what only passes through bears no tax in the standard model
            base = np.minimum(np.maximum(purchases, 0), np.maximum(economy.make.sum(axis=1), 0))
        if not base.any():
            base = np.abs(economy.use).sum(axis=1)
        purchases += amount * base / base.sum()
        economy.by_product(economy.supply, buyer if buyer is Meaning.EXPORTS else tax)[:] += (
            amount * base / base.sum()
        )


def _add_direct_services(economy: Economy, by_buyer: dict[Meaning, dict[Meaning, float]]) -> None:
    """Older tables show the wages of civil servants, say, under final use. They become an industry."""
    payments = [
        (factor, buyer, amount) for factor in FACTORS for buyer, amount in by_buyer[factor].items() if amount
    ]
    if payments:
        economy.add_product(_DIRECT_SERVICES)
        economy.add_industry(_DIRECT_SERVICES)
    for factor, buyer, amount in payments:
        economy.make[-1, -1] += amount
        economy.by_industry(factor)[-1] += amount
        economy.by_product(economy.final, buyer)[-1] += amount
