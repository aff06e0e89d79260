"""Builds the SAM of an economy's supply and use, with one household that owns all factors."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError, suggest
from cgedsl.data.blocks import Line
from cgedsl.sam.matrix import Sam
from cgedsl.sam.sources.economy import Economy
from cgedsl.sam.sources.entries import FACTORS
from cgedsl.sam.sources.source import Assumption
from cgedsl.sam.sources.vocabulary import Meaning, is_code, texts_of, title_of, words_in

_NEGLIGIBLE = 1e-10
"""As a share of GDP. Some offices print 0.000001 in empty cells, so that their own programs never divide by 0."""
_LONGEST_LABEL = 24
_ORIGIN_PREFIX = re.compile(r"^(CPA|DOM|TTL)_", re.I)

_ACCOUNTS = {
    "labour": ("labour", "Labour"),
    "capital": ("capital", "Capital"),
    "production_tax": ("taxes", "Taxes less subsidies on production"),
    "sales_tax": ("taxes", "Taxes less subsidies on products"),
    "export_tax": ("export_taxes", "Taxes less subsidies on exports"),
    "tariff": ("tariffs", "Import duties"),
    "direct_tax": ("taxes", "Direct taxes"),
    "households": ("households", "Households"),
    "government": ("government", "Government"),
    "saving": ("saving", "Saving and investment"),
    "stocks": ("stocks", "Changes in stocks"),
    "world": ("world", "Rest of the world"),
}
"""Each with its role and its name."""
_EDITABLE = ("direct_tax", "households", "government", "saving", "world")
"""These stay although they are empty, because an assumption can fill them."""
_BUYERS = {
    Meaning.HOUSEHOLDS: "households",
    Meaning.GOVERNMENT: "government",
    Meaning.INVESTMENT: "saving",
    Meaning.STOCKS: "stocks",
    Meaning.EXPORTS: "world",
}
_SUPPLIERS = {
    Meaning.IMPORTS: "world",
    Meaning.TARIFF: "tariff",
    Meaning.PRODUCT_TAX: "sales_tax",
    Meaning.EXPORTS: "export_tax",
}


def build_sam(
    economy: Economy, given: Mapping[str, float]
) -> tuple[Sam, dict[str, str], tuple[Assumption, ...]]:
    """The balanced SAM, each account's role, and the assumptions, of which the user has `given` some.

    The economy's own small gaps are closed in place.
    """
    assumptions = _assumptions(economy, given)
    assumed = {each.name: each.value for each in assumptions}
    _tidy(economy)
    _close_gaps(economy)

    activities, commodities = _labels("a", economy.industries), _labels("c", economy.products)
    several = len(economy.margins) > 1
    margins = {
        f"margins_{at}" if several else "margins": title_of(line)
        for at, (line, _) in enumerate(economy.margins, 1)
    }
    roles = {
        **dict.fromkeys(activities, "activities"),
        **dict.fromkeys(commodities, "commodities"),
        **dict.fromkeys(margins, "margins"),
        **{account: role for account, (role, _) in _ACCOUNTS.items()},
    }
    names = activities | commodities | margins | {account: name for account, (_, name) in _ACCOUNTS.items()}
    at = {account: position for position, account in enumerate(roles)}
    flows = np.zeros((len(at), len(at)))
    _enter_production(flows, at, economy, assumed.get("assumed_labour_share", 0))
    for account, (_, amounts) in zip(margins, economy.margins, strict=True):
        goods = len(activities) + np.arange(len(commodities))
        flows[at[account], goods], flows[goods, at[account]] = np.maximum(amounts, 0), np.maximum(-amounts, 0)
    _enter_incomes(flows, at, assumed)

    kept = [
        position
        for account, position in at.items()
        if account in _EDITABLE or flows[position].any() or flows[:, position].any()
    ]
    if "assumed_labour_share" in assumed:
        kept = sorted({*kept, at["labour"], at["capital"]})
    accounts = tuple(np.array(list(at), object)[kept])
    sam = Sam(accounts, flows[kept][:, kept], tuple(economy.notes))
    sam = replace(sam, names={account: names[account] for account in accounts if names[account]})
    return sam, {account: roles[account] for account in accounts}, assumptions


def _assumptions(economy: Economy, given: Mapping[str, float]) -> tuple[Assumption, ...]:
    """By default the government's budget balances, and no income crosses the border."""
    factor_incomes = sum(economy.primary[factor].sum() for factor in FACTORS if factor in economy.primary)
    deficit = economy.by_product(economy.final, Meaning.GOVERNMENT).sum() - (economy.gdp - factor_incomes)
    transfers = given.get("assumed_transfers", max(given.get("assumed_direct_tax", 0) - deficit, 0))
    if "assumed_direct_tax" in given and "assumed_transfers" not in given:
        transfers = max(-deficit, 0)
    defaults = [
        Assumption("assumed_direct_tax", max(deficit + transfers, 0), "direct taxes that households pay"),
        Assumption("assumed_transfers", transfers, "transfers from the government to households"),
        Assumption("assumed_remittances", 0, "households' net income and transfers from abroad"),
    ]
    if Meaning.VALUE_ADDED in economy.primary:
        defaults.append(
            Assumption("assumed_labour_share", 0.5, "labour's share in each industry's value added")
        )
    known = [each.name for each in defaults]
    for name, value in given.items():
        if name not in known:
            raise ModelError(f"these tables need no assumption `{name}`", hint=suggest(name, known))
        if name == "assumed_labour_share" and not 0 <= value <= 1:
            raise ModelError(f"`{name}` cannot be {value:g}", hint="give a share between 0 and 1")
    chosen = (replace(each, value=given.get(each.name, each.value)) for each in defaults)
    return tuple(replace(each, value=float(each.written)) for each in chosen)


def _tidy(economy: Economy) -> None:
    """Removes negligible cells, and moves negative ones that no model could keep where they are."""
    smallest = _NEGLIGIBLE * economy.gdp
    margins = [amounts for _, amounts in economy.margins]
    for flows in (
        economy.make,
        economy.use,
        *economy.final.values(),
        *economy.supply.values(),
        *economy.primary.values(),
        *margins,
    ):
        flows[np.abs(flows) < smallest] = 0

    exports, imports = (
        economy.by_product(economy.final, Meaning.EXPORTS),
        economy.by_product(economy.supply, Meaning.IMPORTS),
    )
    shift = np.maximum(0, np.maximum(-exports, -imports))
    if shift.any():
        exports += shift
        imports += shift
        economy.notes.append("took negative imports as exports, and negative exports as imports")
    for amounts in margins:  # what is charged and what is provided differ by rounding
        if (provided := -amounts[amounts < 0].sum()) > 0:
            amounts[amounts < 0] *= amounts[amounts > 0].sum() / provided
        else:
            amounts[:] = 0


def _close_gaps(economy: Economy) -> None:
    """An industry's gap goes to its factors, and a product's to stocks."""
    gaps = economy.make.sum(axis=0) - economy.use.sum(axis=0) - sum(economy.primary.values())
    factors = [economy.primary[factor] for factor in FACTORS if factor in economy.primary]
    sizes = np.abs(factors).sum(axis=0)
    for earnings in factors:
        earnings += gaps * np.divide(
            np.abs(earnings), sizes, np.full(len(sizes), 1 / len(factors)), where=sizes > 0
        )
    supply = (
        economy.make.sum(axis=1)
        + sum(economy.supply.values())
        + sum(amounts for _, amounts in economy.margins)
    )
    gaps = supply - economy.use.sum(axis=1) - sum(economy.final.values())
    economy.by_product(economy.final, Meaning.STOCKS)[:] += np.where(
        np.abs(gaps) > 1e-13 * np.abs(supply), gaps, 0
    )


def _enter_production(flows: Floats, at: dict[str, int], economy: Economy, labour_share: float) -> None:
    activities = slice(0, len(economy.industries))
    goods = slice(activities.stop, activities.stop + len(economy.products))
    flows[activities, goods], flows[goods, activities] = economy.make.T, economy.use
    unsplit = economy.by_industry(Meaning.VALUE_ADDED)
    flows[at["labour"], activities] = economy.by_industry(Meaning.LABOUR) + labour_share * unsplit
    flows[at["capital"], activities] = economy.by_industry(Meaning.CAPITAL) + (1 - labour_share) * unsplit
    flows[at["production_tax"], activities] = economy.by_industry(Meaning.PRODUCTION_TAX)
    for meaning, amounts in economy.final.items():
        flows[goods, at[_BUYERS[meaning]]] = amounts
    for meaning, amounts in economy.supply.items():
        flows[at[_SUPPLIERS[meaning]], goods] = amounts


def _enter_incomes(flows: Floats, at: dict[str, int], assumed: dict[str, float]) -> None:
    flows[at["direct_tax"], at["households"]] = assumed["assumed_direct_tax"]
    flows[at["households"], at["government"]] = assumed["assumed_transfers"]
    flows[at["households"], at["world"]] = assumed["assumed_remittances"]
    for account, (role, _) in _ACCOUNTS.items():
        if role in ("labour", "capital"):
            flows[at["households"], at[account]] = flows[at[account]].sum()
        elif role in ("taxes", "export_taxes", "tariffs"):
            flows[at["government"], at[account]] = flows[at[account]].sum()
    flows[at["stocks"], at["saving"]] = flows[:, at["stocks"]].sum()
    for saver in at["households"], at["government"], at["world"]:
        rest = flows[saver].sum() - flows[:, saver].sum()
        flows[at["saving"], saver] = rest if abs(rest) > 1e-11 * np.abs(flows[saver]).sum() else 0


def _labels(prefix: str, lines: Sequence[Line]) -> dict[str, str]:
    """For each line a label that a model can write without quotes, from its code or else its name; and that name."""
    texts = [[_ORIGIN_PREFIX.sub("", text) for text in texts_of(line)] or [""] for line in lines]
    uses = Counter(text for each in texts for text in set(each))
    labels: dict[str, str] = {}
    for each in texts:
        own = [text for text in each if uses[text] <= max(1, len(lines) // 4)] or each
        name = max((text for text in own if not is_code(text)), key=len, default="")
        codes = [text for text in own if is_code(text)] or [min(own, key=len)]
        code = max(
            codes, key=lambda text: (bool(re.search(r"[^\W\d_]", text)), len(text) if text.isdigit() else 0)
        )
        words = "_".join(words_in(code))
        if len(words) > _LONGEST_LABEL:
            words = words[: _LONGEST_LABEL + 1].rpartition("_")[0] or words[:_LONGEST_LABEL]
        label, number = f"{prefix}_{words}", 1
        while label.casefold() in map(str.casefold, labels):
            number += 1
            label = f"{prefix}_{words}_{number}"
        labels[label] = name
    return labels
