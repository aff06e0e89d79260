"""Writes a first model file for a SAM."""

import re
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np

from cgedsl.common.arrays import first
from cgedsl.common.files import normalise
from cgedsl.data.table import Request
from cgedsl.sam.balancing import balance, summary_of_changes
from cgedsl.sam.matrix import Sam
from cgedsl.sam.roles import Roles, infer_roles
from cgedsl.syntax.printer import quoted
from cgedsl.syntax.words import DATA_OPTIONS

_SMALL_FOR_ACCOUNT, _SMALL_FOR_MATRIX = 1e-3, 5e-3
_CLEARLY_BETTER = 1.0
_WIDTH = 100
_TEXT_OPTIONS = [word for word in DATA_OPTIONS if word not in ("columns", "balanced")]
_ROLE_NOTES = {
    "margins": "trade and transport on all home sales; or split them into the next three",
    "other_factors": "land and the like, which investment does not add to",
    "taxes": "on output, sales or incomes, according to who pays",
}

_REST = """
# These elasticities are placeholders, not estimates for this country. A table gives each its own:
# {{first: 1.5, second: 0.6, ...}}.
param sigma_factors[a in activities] = 0.8  "between factors"
param sigma_origin[c in commodities] = 4    "between activities that make one commodity"
param sigma_imports[c in commodities] = 2   "between home goods and imports"
param sigma_exports[c in commodities] = 2   "between home sales and exports"
param income_elasticity[c in commodities, h in households] = 1
param frisch[h in households] = -1          "minus spending over spending above subsistence"

# Ranges for `cgedsl sensitivity`, which are placeholders too.
vary sigma_factors[a] ~ uniform(0.4, 1.2) for a in activities together
vary sigma_imports[c] ~ uniform(1, 3) for c in commodities together
vary sigma_exports[c] ~ uniform(1, 3) for c in commodities together

set specific_factors = {{}}  # those that cannot move between activities

import "std/standard.cge"
{closure}import "std/closures/fixed_investment.cge"
# import "std/closures/fixed_budget.cge"
# import "std/closures/government_share.cge"
# import "std/closures/fixed_exchange_rate.cge"
# import "std/closures/fixed_real_wages.cge"

# The reports, `real_gdp` among them, come with the standard model.
scenario free_trade {{ tm[c] = 0 for c in commodities }}
"""


def file_name(path: Path) -> str:
    """A name that a model file can quote. Its accents are composed, as they are in a model's text."""
    return re.sub(r"""["'\\\x00-\x1f\ud800-\udfff]""", "_", normalise(path.name))


def rounding_removed(sam: Sam, request: Request) -> tuple[Sam, list[str]]:
    """The balanced matrix, and a note if that changed it. A gap that rounding cannot explain is refused."""
    values = np.abs(sam.flows[sam.flows != 0])
    units = (10.0**-digits for digits in range(7))
    unit = next((unit for unit in units if np.allclose(values / unit, np.round(values / unit), 0, 1e-6)), 0)
    cells = (sam.flows != 0).sum(axis=0) + (sam.flows != 0).sum(axis=1)
    gaps = np.abs(sam.gaps)
    # Rounding errors add up like a random walk, and cells that were rounded to 0 add a little more.
    is_large = gaps > np.maximum(unit * (2 + np.sqrt(cells)), _SMALL_FOR_ACCOUNT * sam.sizes)
    if is_large.any() or gaps.sum() > _SMALL_FOR_MATRIX * values.sum():
        at = first(gaps == gaps[is_large].max()) if is_large.any() else int(gaps.argmax())
        problem = (
            f"is too far from balance for rounding to explain: `{sam.accounts[at]}` receives "
            f"{sam.receipts[at]:,.10g} and pays {sam.payments[at]:,.10g}"
        )
        raise request.error(
            problem, "find the cause with `cgedsl sam check`, or overrule with `cgedsl sam balance`"
        )
    balanced = balance(sam)
    return balanced, list(filter(None, [summary_of_changes(sam, balanced)]))


def roles_of(sam: Sam, request: Request) -> Roles:
    """A matrix balances just as well with its payments running backwards, but its roles then make no sense."""
    roles = infer_roles(sam)
    if infer_roles(replace(sam, flows=sam.flows.T)).fit > roles.fit + _CLEARLY_BETTER:
        hint = (
            f"transpose it; for a long table, give {request.option('columns', 'RECEIVER', 'PAYER', 'AMOUNT')}"
        )
        raise request.error(
            "seems to have its payers in the rows, but in a SAM each column pays each row", hint
        )
    return roles


def model_text(sam: Sam, roles: Roles, request: Request, needs_balancing: bool) -> str:
    name = file_name(request.path)
    options = [f"{key} {quoted(value)}" for key in _TEXT_OPTIONS if (value := getattr(request, key))]
    options += [f"columns {', '.join(map(quoted, request.columns))}"] if request.columns else []
    lines = [
        f"model {quoted(f'{Path(name).stem} (placeholder elasticities)')}",
        "",
        " ".join([f"data sam = {quoted(name)}", *options, *["balanced"] * needs_balancing]),
        "",
        "# The role of each account, inferred from its name and its flows.",
        *(f"# CHECK: {doubt}" for doubt in roles.doubts),
    ]
    for role, accounts in roles.accounts.items():
        lines += _set(role, accounts)
    savers, saving = (
        [sam.accounts.index(each) for each in roles.accounts[role]] for role in ("households", "saving")
    )
    closure = "" if sam.flows[np.ix_(saving, savers)].sum() else "# "  # a rate of 0 cannot be scaled
    return "\n".join(lines) + "\n" + _REST.format(closure=closure)


def _set(role: str, accounts: list[str]) -> list[str]:
    labels = [label if re.fullmatch(r"[A-Za-z_]\w*", label, re.A) else quoted(label) for label in accounts]
    note = [f"# {_ROLE_NOTES[role].capitalize()}."] if role in _ROLE_NOTES else []
    if len(line := f"set {role} = {{{', '.join(labels)}}}") <= _WIDTH:
        return [*note, line]
    unbreakable = " ".join(f"{label},".replace(" ", "\0") for label in labels)
    rows = textwrap.wrap(unbreakable, _WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    return [*note, f"set {role} = {{", *(f"  {row}".replace("\0", " ") for row in rows), "}"]
