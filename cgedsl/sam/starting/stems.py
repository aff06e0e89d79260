"""Pairs accounts with the goods that they are named after."""

import re
from collections import defaultdict

from cgedsl.common.arrays import Ints
from cgedsl.sam.starting.draft import Draft


def goods_by_stem(draft: Draft, accounts: Ints, goods: Ints) -> dict[int, int]:
    """The good whose label differs from each account's only by a prefix or a suffix, as `I.AGR` from `X.AGR`."""
    goods_with = defaultdict(list)
    for good in goods.tolist():
        for stem in _stems(draft.labels[good]):
            goods_with[stem].append(good)
    matches = {
        account: next(
            (found[0] for stem in _stems(draft.labels[account]) if len(found := goods_with[stem]) == 1), None
        )
        for account in accounts.tolist()
    }
    matched = {account: good for account, good in matches.items() if good is not None}
    # A few matches among many accounts, or two with one good, are chance.
    is_systematic = 2 * len(matched) > len(accounts) and len(set(matched.values())) == len(matched)
    return matched if is_systematic else {}


def _stems(label: str) -> list[str]:
    text = label.casefold()
    stems = [text, re.sub(r"^[^\W_]+[\W_]+", "", text), re.sub(r"[\W_]+[^\W_]+$", "", text)]
    stems += [re.sub(r"^(exp|imp|com|[cemx])", "", text)]
    return list(dict.fromkeys(filter(None, stems)))
