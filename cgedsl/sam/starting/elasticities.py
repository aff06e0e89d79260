"""Reads a user's table of elasticities, with a line for each account and a column for each elasticity."""

import math
import re
from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path

from cgedsl.common.errors import ModelError, listing, suggest
from cgedsl.data.numerals import is_number
from cgedsl.data.records import read_rows
from cgedsl.data.totals import folded
from cgedsl.sam.matrix import Sam
from cgedsl.sam.roles import Roles


@dataclass(frozen=True)
class Elasticity:
    name: str
    role: str
    """Of the accounts that each have one."""
    placeholder: float
    meaning: str
    other_names: tuple[str, ...] = ()
    """Its names in IFPRI's, PEP's and GTAP's models."""


ELASTICITIES = (
    Elasticity("sigma_factors", "activities", 0.8, "between factors", ("prodelas", "sigma_va", "esubva")),
    Elasticity("sigma_origin", "commodities", 4, "between activities that make one commodity", ("elasac",)),
    Elasticity(
        "sigma_imports",
        "commodities",
        2,
        "between home goods and imports",
        ("armington", "sigmaq", "sigma_m", "esubd"),
    ),
    Elasticity(
        "sigma_exports", "commodities", 2, "between home sales and exports", ("cet", "sigmat", "sigma_x")
    ),
    Elasticity("income_elasticity", "commodities", 1, "of households' demand", ("leselas", "sigma_y")),
    Elasticity("frisch", "households", -1, "minus spending over spending above subsistence"),
)
Given = dict[str, dict[str, float]]
"""By the elasticity's name, and then by account."""

_BY_HEADING = {folded(name): each for each in ELASTICITIES for name in (each.name, *each.other_names)}
_NOTES = re.compile(r"(name|description|source|note|comment|label|reference|year|code)s?\b.*", re.I)
_NO_VALUE = ("", "-", "–", "na", "n/a", "nan")


def read_elasticities(path: Path, sam: Sam, roles: Roles) -> Given:
    """A line names an account by its label or its description. A sector's label stands for both its accounts."""
    rows = read_rows(path)
    top = next((at for at, (_, cells) in enumerate(rows) if _BY_HEADING.keys() & map(folded, cells)), None)
    if top is None:
        hint = f"after the accounts, head its columns with any of {listing([each.name for each in ELASTICITIES])}"
        raise ModelError(f"`{path}` has no column of elasticities", hint=hint)
    accounts_called = _accounts_by_name(sam, roles)
    columns = _columns(rows[top:], accounts_called.keys())
    label_columns = [at for at in range(len(rows[top][1])) if at not in columns]
    given: Given = {}
    for place, cells in rows[top + 1 :]:
        if cells == rows[top][1]:
            continue
        labels = [cells[at] for at in label_columns if cells[at]]
        accounts = next(filter(None, (accounts_called.get(folded(label)) for label in labels)), [])
        for at, elasticity in columns.items():
            if cells[at].casefold() not in _NO_VALUE:
                account = _account(place, labels, accounts, elasticity, roles)
                value = _value(place, cells[at], elasticity)
                if given.setdefault(elasticity.name, {}).setdefault(account, value) != value:
                    raise ModelError(
                        f"{place}: `{account}` already has a `{elasticity.name}`", hint="keep one line"
                    )
    if not given:
        raise ModelError(
            f"`{path}` gives no elasticity", hint="add a line for each account under the headings"
        )
    return given


def _columns(rows: list[tuple[str, list[str]]], accounts: Set[str]) -> dict[int, Elasticity]:
    """Any other column may hold text, but one of numbers would be an elasticity that is silently lost."""
    (place, headings), *lines = rows
    columns = {
        at: _BY_HEADING[folded(text)] for at, text in enumerate(headings) if folded(text) in _BY_HEADING
    }
    for at, text in enumerate(headings):
        has_numbers = any(is_number(cells[at]) and folded(cells[at]) not in accounts for _, cells in lines)
        if at not in columns and at > 0 and has_numbers and not _NOTES.fullmatch(text):
            hint = suggest(text, [each.name for each in ELASTICITIES])
            raise ModelError(f"{place}: no elasticity is called `{text}`", hint=hint)
    if len(set(columns.values())) < len(columns):
        raise ModelError(f"{place}: two columns give the same elasticity", hint="keep one of them")
    return columns


def _accounts_by_name(sam: Sam, roles: Roles) -> dict[str, list[str]]:
    """A label comes before a shortened label, and that before a description."""
    found = defaultdict(list)
    for account in roles.of:
        found[folded(account)].append(account)
    for account in roles.of:
        if account.startswith(("a_", "c_")):
            found[folded(account[2:])].append(account)
    for account in roles.of:
        if account in sam.names:
            found[folded(sam.names[account])].append(account)
    return found


def _account(place: str, labels: list[str], accounts: list[str], elasticity: Elasticity, roles: Roles) -> str:
    fitting = [account for account in accounts if roles.of[account] == elasticity.role]
    if fitting:
        return fitting[0]
    if not labels:
        raise ModelError(f"{place}: the line names no account", hint="begin it with an account's label")
    if accounts:
        message = f"`{elasticity.name}` is for {elasticity.role}, but `{accounts[0]}` is in `{roles.of[accounts[0]]}`"
        raise ModelError(f"{place}: {message}", hint="leave that cell empty")
    hint = suggest(labels[0], roles.accounts[elasticity.role])
    raise ModelError(f"{place}: the model has no account `{labels[0]}`", hint=hint)


def _value(place: str, text: str, elasticity: Elasticity) -> float:
    """No elasticity runs into thousands, so a comma is a decimal mark."""
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ModelError(f"{place}: `{text}` is not a number", hint="give a number, or leave the cell empty")
    if elasticity.name == "frisch" and value >= 0:
        raise ModelError(f"{place}: `frisch` is {text}", hint="it is negative, and mostly between -1 and -6")
    if elasticity.name != "frisch" and value < 0:
        raise ModelError(f"{place}: `{elasticity.name}` is {text}", hint="give it without the minus sign")
    return value
