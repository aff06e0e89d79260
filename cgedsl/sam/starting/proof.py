"""Checks, before any file is written, that every cell of a SAM in the standard form is a flow that its roles allow.

`std/accounts.cge` asserts the same, since a user can edit the roles afterwards.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from cgedsl.common.errors import listing
from cgedsl.sam.inference.production import MARGINS
from cgedsl.sam.matrix import Sam
from cgedsl.sam.roles import FACTORS, ROLES, TAXES, Roles

_STATE = ("government", *TAXES)
_INSTITUTIONS = ("enterprises", "households", *_STATE, "saving", "world")
_PAYEES = {
    "activities": ("activities", "commodities", *FACTORS, "government", "taxes", "value_added_taxes"),
    "commodities": (
        "activities",
        "commodities",
        *MARGINS,
        "government",
        "taxes",
        "tariffs",
        "export_taxes",
        "world",
    ),
    **dict.fromkeys(MARGINS, ("commodities",)),
    **dict.fromkeys((*FACTORS, "enterprises"), _INSTITUTIONS),
    **dict.fromkeys(("households", *_STATE), ("activities", "commodities", *_INSTITUTIONS)),
    "saving": ("commodities", "stocks", *_INSTITUTIONS),
    "stocks": ("commodities", "stocks"),
    "world": ("commodities", *FACTORS, *_INSTITUTIONS),
}
_IS_ALLOWED = np.array([[payee in _PAYEES[payer] for payer in ROLES] for payee in ROLES])


def stray_payment(sam: Sam, roles: Roles) -> str | None:
    """The largest payment that its roles do not allow, in words."""
    role_of = np.array([ROLES.index(roles.of[account]) for account in sam.accounts])
    strays = np.where(_IS_ALLOWED[np.ix_(role_of, role_of)], 0, np.abs(sam.flows))
    np.fill_diagonal(strays, 0)
    if not strays.any():
        return None
    row, column = np.unravel_index(strays.argmax(), strays.shape)
    payee, payer = sam.accounts[row], sam.accounts[column]
    return (
        f"`{payer}` pays {sam.flows[row, column]:,.6g} to `{payee}`, "
        f"but no account in `{roles.of[payer]}` can pay one in `{roles.of[payee]}`"
    )


def closed_circle(sam: Sam, roles: Roles) -> str | None:
    """Accounts that deal only with each other, and with no household, in words."""
    circle_of = connected_components(sparse.csr_array(sam.flows), directed=False)[1]
    has_household = np.isin(circle_of, circle_of[[roles.of[each] == "households" for each in sam.accounts]])
    apart = np.flatnonzero(~has_household & (np.bincount(circle_of)[circle_of] > 1))
    if not len(apart):
        return None
    return f"no money from {listing([sam.accounts[at] for at in apart])} ever reaches a household"
