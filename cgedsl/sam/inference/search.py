"""Finds the least surprising kind for every account of a SAM.

The method is iterated conditional modes (Besag, 1986): each account takes the kind that suits it best, given
its partners' kinds, until none changes. It starts from the words and, unless the flows confirm those, from
`guesses.py` too. The best results are then disturbed, one account or one pair of kinds at a time, for as long as
that helps.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cgedsl.common.arrays import Floats, Ints
from cgedsl.sam.inference.guesses import HUBS, structural_guesses
from cgedsl.sam.inference.profiles import Kind
from cgedsl.sam.inference.surprise import Evidence, Fit, Judge

# These bound the work: how many guesses are refined, for how many rounds, and how many accounts are moved.
_GUESSES_SETTLED, _STARTS_IMPROVED, _ROUNDS = 8, 3, 4
_GROUPS_MOVED, _NEWCOMERS = 24, 3

# These are amounts of surprise. Below the first the search stops, and above the second words confirm nothing.
_CONVINCING, _ORDINARY = 3.0, 25.0
# A guess, or one account's move, is followed up only if it adds less than this.
_WITHIN_REACH, _WORTH_TRYING = 12.0, 9.0
# A guess that is less than this much worse than the best raises a doubt.
_NEARLY_AS_GOOD, _NEARLY_AS_GOOD_WITHOUT_WORDS = 2.0, 2.8

_SWAPS = [
    [(Kind.GOVERNMENT, Kind.WORLD)],
    [(Kind.GOVERNMENT, Kind.SAVING)],
    [(Kind.SAVING, Kind.WORLD)],
    [(Kind.HOUSEHOLD, Kind.SAVING)],
    [(Kind.HOUSEHOLD, Kind.GOVERNMENT), (Kind.FACTOR, Kind.TAX)],
]


@dataclass(frozen=True)
class Kinds:
    of: Ints
    """Each account's kind."""
    surprise: float
    rivals: dict[int, Kind]
    """By account, another kind that it has in a guess that is nearly as good."""
    is_confirmed: bool
    """Whether the flows are ordinary, and the words agree with them on the main kinds."""


@dataclass(frozen=True)
class _Visit:
    total: float
    preferred: Ints
    """The kind that suits each account best."""


def find_kinds(flows: Floats, evidence: Evidence, start: Ints | None = None) -> Kinds:
    """`flows` has no negative cell and an empty diagonal."""
    search = _Search(Judge(flows, evidence))
    best = search.from_words(evidence) if start is None else start
    if start is not None or Kind.FACTOR in best or Kind.HOUSEHOLD in best:
        best = search.improved(best)
    if start is None and not _is_confirmed(best, search.total(best), evidence):
        for other in search.from_structure():
            if search.total(best) > _CONVINCING and search.total(other) < search.total(best) + _WITHIN_REACH:
                best = min(best, search.improved(other), key=search.total)
    surprise = search.total(best)
    is_confirmed = _is_confirmed(best, surprise, evidence)
    margin = _NEARLY_AS_GOOD if is_confirmed else _NEARLY_AS_GOOD_WITHOUT_WORDS
    return Kinds(best, surprise, search.rivals(best, margin), is_confirmed)


def _is_confirmed(kinds: Ints, surprise: float, evidence: Evidence) -> bool:
    named = {kind for at, kind in enumerate(kinds.tolist()) if evidence.suggests(at, Kind(kind))}
    needed = {Kind.FACTOR, Kind.HOUSEHOLD} | {kind for kind in HUBS if kind in kinds}
    return surprise < _ORDINARY and len(needed - named) <= len(needed) // 5


class _Search:
    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._visits: dict[bytes, _Visit] = {}

    def total(self, kinds: Ints) -> float:
        return self._visit(kinds).total

    def from_words(self, evidence: Evidence) -> Ints:
        kinds = evidence.surprise().argmin(axis=1)
        return min(
            self._settled(kinds, kinds[:0]), self._settled(kinds, np.flatnonzero(kinds)), key=self.total
        )

    def from_structure(self) -> list[Ints]:
        guesses = sorted(structural_guesses(self._judge.flows, self.total), key=self.total)
        settled = [self._settled(kinds, kinds[:0]) for kinds in guesses[:_GUESSES_SETTLED]]
        distinct = {_key(kinds): kinds for kinds in settled}
        return sorted(distinct.values(), key=self.total)[:_STARTS_IMPROVED]

    def improved(self, kinds: Ints) -> Ints:
        """Takes the best of all moves, until none is better than staying."""
        while True:
            trials = (self._settled(moved, np.flatnonzero(moved != kinds)) for moved in self._moves(kinds))
            best = min(trials, key=self.total, default=kinds)
            if self.total(best) > self.total(kinds) - 1e-9:
                return kinds
            kinds = best

    def rivals(self, best: Ints, margin: float) -> dict[int, Kind]:
        rivals: dict[int, Kind] = {}
        for key, visit in sorted(self._visits.items(), key=lambda item: item[1].total):
            if visit.total >= self.total(best) + margin:
                break
            kinds = np.frombuffer(key, np.int8)
            for at in np.flatnonzero(kinds != best).tolist():
                rivals.setdefault(at, Kind(kinds[at]))
        return rivals

    def _visit(self, kinds: Ints) -> _Visit:
        if (key := _key(kinds)) not in self._visits:
            fit = self._judge.fit(kinds)
            # An account keeps its kind unless another is strictly better.
            by_account = fit.by_account - 1e-6 * np.eye(len(Kind))[kinds]
            # Governments and worlds are few, so only the likeliest candidate becomes one in each round.
            for kind in Kind.GOVERNMENT, Kind.WORLD:
                newcomers = np.flatnonzero((by_account.argmin(axis=1) == kind) & (kinds != kind))
                gains = by_account[newcomers, Kind.PRODUCTION] - by_account[newcomers, kind]
                by_account[newcomers[np.argsort(-gains, kind="stable")[1:]], kind] = np.inf
            self._visits[key] = _Visit(fit.total, by_account.argmin(axis=1))
        return self._visits[key]

    def _settled(self, kinds: Ints, held: Ints) -> Ints:
        """The best guess on the way, as all accounts but those held take their preferred kinds."""
        way = [kinds]
        for _ in range(_ROUNDS):
            following = _changed(self._visit(way[-1]).preferred, held, kinds[held])
            if (following == way[-1]).all() or self.total(following) > self.total(way[-1]) + _WITHIN_REACH:
                break
            way.append(following)
        return min(way, key=self.total)

    def _moves(self, kinds: Ints) -> Iterator[Ints]:
        """Guesses that differ from this one in a way that no account would choose by itself."""
        fit = self._judge.fit(kinds)
        extra = fit.by_account - fit.by_account[np.arange(len(kinds)), kinds, None]
        yield self._visit(kinds).preferred
        for group in self._groups(fit):
            for kind in Kind:
                if kind != kinds[group[0]] and (
                    kind == Kind.PRODUCTION or extra[group[0], kind] < _WORTH_TRYING
                ):
                    yield _changed(kinds, group, kind)
        producing = np.flatnonzero(kinds == Kind.PRODUCTION)

        def foremost(merit: Floats) -> Ints:
            order = producing[np.argsort(-merit[producing], kind="stable")[:_NEWCOMERS]]
            return order[merit[order] > 0]

        sizes = self._judge.sizes
        buyers = foremost(fit.idle_purchases)
        for kind in *HUBS, Kind.HOUSEHOLD:
            for at in np.union1d(foremost(sizes * np.exp(-extra[:, kind])), buyers):
                yield _changed(kinds, at, kind)
                if kind != Kind.HOUSEHOLD:
                    yield _changed(_changed(kinds, np.flatnonzero(kinds == kind), Kind.PRODUCTION), at, kind)
        for at in foremost(fit.paid[:, [Kind.HOUSEHOLD, Kind.ENTERPRISE]].sum(axis=1)):
            yield _changed(kinds, at, Kind.FACTOR)
            yield _changed(kinds, at, Kind.ENTERPRISE)
        for at in foremost(sizes * np.exp(-extra[:, Kind.TAX])):
            yield _changed(kinds, at, Kind.TAX)
        # What seems a factor may be an enterprise, which the true factor pays.
        for at in foremost(np.where(kinds[self._judge.main_payee] == Kind.FACTOR, sizes, 0)):
            yield _changed(_changed(kinds, at, Kind.FACTOR), self._judge.main_payee[at], Kind.ENTERPRISE)
        for pairs in _SWAPS:
            swapped = kinds.copy()
            for one, other in pairs:
                swapped[kinds == one], swapped[kinds == other] = other, one
            yield swapped

    def _groups(self, fit: Fit) -> list[Ints]:
        """The largest groups of accounts outside production that have one kind and one pattern of flows."""
        others = np.flatnonzero(fit.kinds != Kind.PRODUCTION)
        lines = np.column_stack([fit.kinds, fit.patterns])[others]
        group_of = np.unique(lines, axis=0, return_inverse=True)[1].ravel()
        sizes = np.bincount(group_of, self._judge.sizes[others])
        return [others[group_of == group] for group in np.argsort(-sizes, kind="stable")[:_GROUPS_MOVED]]


def _key(kinds: Ints) -> bytes:
    return kinds.astype(np.int8).tobytes()


def _changed(kinds: Ints, accounts: Ints | int, kind: Kind | Ints) -> Ints:
    changed = kinds.copy()
    changed[accounts] = kind
    return changed
