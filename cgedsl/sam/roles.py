"""Infers the role of each account of a SAM: first from whom it pays and is paid by, and then from its words."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cgedsl.common.arrays import Floats, Ints
from cgedsl.sam.inference.accounts import Accounts, Doubt
from cgedsl.sam.inference.incomes import assign_income_roles
from cgedsl.sam.inference.production import MARGINS, assign_production_roles
from cgedsl.sam.inference.profiles import Kind
from cgedsl.sam.inference.search import Kinds, find_kinds
from cgedsl.sam.inference.surprise import Evidence
from cgedsl.sam.inference.words import Wording, wordings
from cgedsl.sam.matrix import Sam

FACTORS = ("labour", "capital", "other_factors")
TAXES = ("taxes", "value_added_taxes", "tariffs", "export_taxes")
ROLES = (
    "activities", "commodities", *MARGINS, *FACTORS, "enterprises", "households", "government", *TAXES, "saving",
    "stocks", "world",
)  # fmt: skip
"""The roles of the standard model."""

LAYOUT_ROLES = ("sectors", "exports", "imports", "stages", "sales_taxes")
"""The roles that only other layouts have. A sector is an activity and its commodity in one account."""

_ROLES_OF_KIND = {
    Kind.PRODUCTION: ("activities", "commodities", *MARGINS, "sectors", "exports", "imports", "stages"),
    Kind.FACTOR: FACTORS,
    Kind.TAX: (*TAXES, "sales_taxes"),
    Kind.ENTERPRISE: ("enterprises",),
    Kind.HOUSEHOLD: ("households",),
    Kind.GOVERNMENT: ("government",),
    Kind.SAVING: ("saving", "stocks"),
    Kind.WORLD: ("world",),
}
KIND_OF_ROLE = {role: kind for kind, roles in _ROLES_OF_KIND.items() for role in roles}
_IN_WORDS = {
    Kind.PRODUCTION: "part of production",
    Kind.FACTOR: "a factor",
    Kind.TAX: "a tax",
    Kind.ENTERPRISE: "an enterprise",
    Kind.HOUSEHOLD: "a household",
    Kind.GOVERNMENT: "the government",
    Kind.SAVING: "saving and investment",
    Kind.WORLD: "the rest of the world",
}
_UNUSUAL = 15.0


@dataclass(frozen=True)
class Roles:
    of: dict[str, str]
    """Each account's role. An empty account has none."""
    hosts: dict[str, str]
    """For each account in `stages`, the account that it is a stage of."""
    doubts: tuple[Doubt, ...] = ()
    surprise: float = 0.0
    """How badly the roles fit the flows and the words; under 10 is usual."""
    is_confirmed: bool = False
    """Whether the flows are ordinary, and the words agree with them on the main roles."""

    @property
    def accounts(self) -> dict[str, list[str]]:
        """The accounts by role, for every role."""
        accounts: dict[str, list[str]] = {role: [] for role in (*ROLES, *LAYOUT_ROLES)}
        for account, role in self.of.items():
            accounts[role].append(account)
        return accounts


def infer_roles(
    sam: Sam, stated: Mapping[str, str] | None = None, known_kinds: Mapping[str, Kind] | None = None
) -> Roles:
    """`stated` holds the roles that the user has given, and `known_kinds` what is known of other accounts."""
    stated = stated or {}
    settled = {
        **(known_kinds or {}),
        **{label: KIND_OF_ROLE[role] for label, role in stated.items() if role != "stages"},
    }
    used, flows = _between_accounts(sam)
    labels = [sam.accounts[at] for at in used]
    every_wording = wordings(sam)
    words = [every_wording[at] for at in used]
    given = {at: stated[label] for at, label in enumerate(labels) if label in stated}
    by_user = {at: settled[label] for at, label in enumerate(labels) if label in settled}
    evidence = Evidence([word.kinds() for word in words], {}, by_user)

    kinds = find_kinds(flows, evidence)
    by_prefix = _kinds_by_prefix(words, kinds.of, evidence)
    if any(kinds.of[at] != kind or at in kinds.rivals for at, kind in by_prefix.items()):
        kinds = find_kinds(flows, replace(evidence, by_prefix=by_prefix), kinds.of)

    accounts = Accounts(labels, sam.flows[np.ix_(used, used)], words, kinds.of.copy(), given)
    assign_production_roles(accounts)
    assign_income_roles(accounts)
    _doubt_kinds(accounts, kinds)
    hosts = {labels[stage]: labels[host] for stage, host in accounts.hosts.items()}
    return Roles(
        dict(zip(labels, accounts.roles, strict=True)),
        hosts,
        tuple(accounts.doubts),
        kinds.surprise,
        kinds.is_confirmed,
    )


def _between_accounts(sam: Sam) -> tuple[Ints, Floats]:
    """The accounts that deal with others, and the sizes of those dealings."""
    flows = np.abs(sam.flows)
    np.fill_diagonal(flows, 0)
    used = np.flatnonzero(flows.sum(axis=0) + flows.sum(axis=1))
    return used, flows[np.ix_(used, used)]


def _kinds_by_prefix(words: Sequence[Wording], kinds: Ints, evidence: Evidence) -> dict[int, Kind]:
    """Where most accounts with one prefix are of one kind, so are those whose own words say nothing."""
    families = defaultdict(list)
    for at, word in enumerate(words):
        families[word.prefix].append(at)
    by_prefix: dict[int, Kind] = {}
    for prefix, members in families.items():
        [(kind, count)] = Counter(kinds[members].tolist()).most_common(1)
        if prefix and count >= 3 and count >= 0.8 * len(members):
            by_prefix |= {at: Kind(kind) for at in members if not evidence.by_words[at]}
    return by_prefix


def _doubt_kinds(accounts: Accounts, kinds: Kinds) -> None:
    is_invested = accounts.received_from(~accounts.of_kind(Kind.SAVING)) == 0
    is_production = accounts.of_kind(Kind.PRODUCTION)
    is_transfer = accounts.received_from(is_production) + accounts.paid_to(is_production) == 0
    by_rival = defaultdict(list)
    for at, rival in kinds.rivals.items():
        # A part of investment, or a stop on the way to the government, acts the same under either name.
        pair = {rival, kinds.of[at]}
        is_harmless = (is_invested[at] and pair == {Kind.PRODUCTION, Kind.SAVING}) or (
            is_transfer[at] and pair == {Kind.TAX, Kind.GOVERNMENT}
        )
        if not is_harmless:
            by_rival[rival].append(at)
    # With no other dealings, only its name can tell the world from an account for trade margins.
    deals_with_others = accounts.received_from(~is_production) + accounts.paid_to(~is_production) > 0
    for at in np.flatnonzero(accounts.of_kind(Kind.WORLD) & ~deals_with_others).tolist():
        if at not in kinds.rivals and Kind.WORLD not in accounts.words[at].kinds():
            by_rival[Kind.PRODUCTION].append(at)
    for rival, members in by_rival.items():
        accounts.doubt(members, f"the flows would fit {_IN_WORDS[rival]} nearly as well")

    households = np.flatnonzero(accounts.of_kind(Kind.HOUSEHOLD)).tolist()
    if kinds.surprise > _UNUSUAL and not kinds.is_confirmed:
        accounts.doubt(households, "the SAM's flows are unusual, so check these and all other roles")
