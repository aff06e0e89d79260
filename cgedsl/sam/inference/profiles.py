"""The eight broad kinds of account, and with whom each kind usually deals.

A profile says how surprising it is that an account of one kind makes a given share of its payments to
another kind, or has a given share of its receipts from it. Surprise is a rough negative log-likelihood:
0 is usual, 3 is rare, and 8 is hardly possible. The figures are model-labelled judgements, not estimates.
"""

from enum import IntEnum

import numpy as np

from cgedsl.common.arrays import Floats


class Kind(IntEnum):
    PRODUCTION = 0
    """Activities, commodities, margins, and every stage between them."""
    FACTOR = 1
    TAX = 2
    ENTERPRISE = 3
    """Also any account that only passes income on, such as one for dividends."""
    HOUSEHOLD = 4
    GOVERNMENT = 5
    SAVING = 6
    WORLD = 7


SHARE_BOUNDS = np.array([1e-9, 0.03, 0.25, 0.6, 0.97])
"""A profile has six figures: for no flow at all, and for a share from each of these bounds to the next."""

_Profile = tuple[float, float, float, float, float, float]
_ANY = (0, 0, 0, 0, 0, 0)
_UP_TO_MOST = (0, 0, 0, 0, 1, 3)
_UP_TO_HALF = (0, 0, 0, 0.5, 2, 4)
_A_PART = (0, 0, 0, 1, 3.5, 6)
_SELDOM = (0, 1, 1, 2.5, 5, 7)
_RARE = (0, 2, 3, 4, 6, 8)
_NEVER = (0, 8, 12, 16, 20, 20)

# A kind that is not listed is never dealt with.
_PAYS: dict[str, dict[str, _Profile]] = {
    "production": {
        "production": _ANY,
        "factor": _ANY,
        "world": _ANY,
        "tax": (0, 0, 0, 0, 1, 6),
        "government": (0, 0, 0, 1, 4, 8),
        "household": (0, 3, 4, 4, 6, 9),
        "enterprise": (0, 3, 4, 4, 6, 9),
        "saving": (0, 3, 4, 6, 8, 8),
    },
    "factor": {
        "household": _ANY,
        "enterprise": _ANY,
        "government": (0, 0, 0, 1, 2, 3),
        "tax": _A_PART,
        "world": _A_PART,
        "saving": (0, 0.5, 0.5, 1, 2, 3),
    },
    "tax": {
        "government": (2, 2, 2, 1.5, 0.5, 0),
        "tax": (0, 1, 1, 1, 1, 1),
        "production": (0, 1, 1, 1.5, 1.5, 1.5),
        "household": (0, 1, 1.5, 1.5, 1.5, 1.5),
        "enterprise": (0, 1, 1, 1, 1, 1),
        "world": _SELDOM,
        "saving": _RARE,
    },
    "enterprise": {
        "household": _ANY,
        "enterprise": _ANY,
        "saving": (0, 0, 0, 0, 0, 1),
        "tax": _UP_TO_MOST,
        "government": _UP_TO_MOST,
        "world": _UP_TO_HALF,
        "production": (0, 2, 4, 8, 10, 12),
    },
    "household": {
        "production": (9, 7, 3, 0, 0, 0),
        "saving": (0, 0, 0, 0, 3, 6),
        "tax": _A_PART,
        "government": _A_PART,
        "world": _A_PART,
        "enterprise": _A_PART,
        "household": (0, 0, 1, 2, 4, 6),
        "factor": _RARE,
    },
    "government": {
        "production": (2.5, 1, 0, 0, 0, 0),
        "household": (0, 0, 0, 0, 0.5, 1.5),
        "saving": _UP_TO_MOST,
        "enterprise": _UP_TO_HALF,
        "government": _UP_TO_MOST,
        "world": _A_PART,
        "tax": _SELDOM,
        "factor": (0, 3, 3, 4, 6, 8),
    },
    "saving": {
        "production": (1, 1, 0.5, 0, 0, 0),
        "saving": _ANY,
        "world": _UP_TO_HALF,
        "tax": _SELDOM,
        "household": _RARE,
        "enterprise": _RARE,
        "government": _RARE,
        "factor": (0, 4, 5, 6, 8, 9),
    },
    "world": {
        "production": (4, 3, 1, 0, 0, 0),
        "world": _ANY,
        "saving": _UP_TO_MOST,
        "household": _A_PART,
        "enterprise": _A_PART,
        "government": _A_PART,
        "factor": (0, 0, 1, 3, 5, 7),
        "tax": _SELDOM,
    },
}
_PAID_BY: dict[str, dict[str, _Profile]] = {
    "production": {
        "production": _ANY,
        "household": _ANY,
        "government": _ANY,
        "saving": _ANY,
        "world": _ANY,
        "tax": (0, 0, 1, 3, 6, 9),
        "enterprise": _RARE,
    },
    "factor": {
        "production": (9, 8, 6, 3, 0, 0),
        "world": _A_PART,
        "government": (0, 1, 1, 2, 4, 6),
        "household": _RARE,
        "saving": _RARE,
    },
    "tax": {
        "production": _ANY,
        "factor": _ANY,
        "enterprise": _ANY,
        "household": _ANY,
        "government": (0, 0, 0.5, 0.5, 0.5, 1),
        "tax": (0, 1, 1, 1, 1, 1),
        "world": (0, 1, 1, 1, 2, 2),
        "saving": _SELDOM,
    },
    "enterprise": {
        "factor": (1, 1, 0.5, 0, 0, 0),
        "enterprise": _ANY,
        "household": (0, 0, 0, 0.5, 1, 1),
        "government": (0, 0, 0, 0.5, 1, 1),
        "world": _UP_TO_HALF,
        "production": (0, 2, 3, 3, 4, 4),
        "tax": (0, 1, 1, 1, 2, 3),
        "saving": _RARE,
    },
    "household": {
        "factor": (1.5, 1, 0, 0, 0, 0),
        "enterprise": _ANY,
        "government": (0, 0, 0, 0.5, 2, 5),
        "world": (0, 0, 0, 0.5, 2, 5),
        "household": (0, 0, 0.5, 1.5, 3.5, 6),
        "production": (0, 2, 3, 3, 4, 4),
        "tax": _SELDOM,
        "saving": _RARE,
    },
    "government": {
        "tax": _ANY,
        "government": _ANY,
        "production": (0, 0, 0, 0, 0.5, 1.5),
        "household": (0, 0, 0, 0, 0, 1),
        "enterprise": _UP_TO_HALF,
        "factor": (0, 0, 0, 1.5, 4, 6),
        "world": _A_PART,
        "saving": _RARE,
    },
    "saving": {
        "household": _ANY,
        "enterprise": _ANY,
        "saving": _ANY,
        "government": _UP_TO_MOST,
        "world": _UP_TO_MOST,
        "factor": (0, 0, 0, 2, 5, 5),
        "production": (0, 2, 3, 3, 5, 8),
        "tax": _RARE,
    },
    "world": {
        "production": (5, 4, 2, 0, 0, 0),
        "world": _ANY,
        "saving": _UP_TO_HALF,
        "factor": _A_PART,
        "enterprise": _A_PART,
        "household": (0, 0, 0.5, 1.5, 5, 6),
        "government": _A_PART,
        "tax": (0, 1.5, 3, 5, 7, 8),
    },
}


def _as_array(profiles: dict[str, dict[str, _Profile]]) -> Floats:
    names = [kind.name.lower() for kind in Kind]
    table = [[profiles[kind].get(partner, _NEVER) for kind in names] for partner in names]
    return np.array(table, float).transpose(0, 2, 1)


SURPRISE = np.concatenate([_as_array(_PAYS), _as_array(_PAID_BY)])
"""By partner (the eight kinds as payees, and then as payers), by size of share, and by the account's kind."""

SURPRISE_IF_NONE = np.array([20, 8, 0, 0, 20, 3, 4, 3.0])
"""By kind: that a SAM has no such account."""

SURPRISE_OF_ANOTHER = np.array([0, 0.2, 0.2, 0.6, 0.4, 3, 2, 5.0])
"""By kind: that it has twice as many."""
