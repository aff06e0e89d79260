"""The national accounts that a SAM in the standard form implies, for its user to recognise."""

from dataclasses import dataclass

import numpy as np

from cgedsl.common.arrays import Ints
from cgedsl.sam.matrix import Sam
from cgedsl.sam.roles import FACTORS, TAXES, Roles

_AGREEMENT = 1e-6


@dataclass(frozen=True)
class MacroPicture:
    spending: dict[str, float]
    """The parts of GDP at market prices, by expenditure."""
    incomes: dict[str, float]
    """The same, by income."""
    direct_taxes: float
    household_saving: float

    @property
    def gdp(self) -> float:
        return sum(self.incomes.values())

    def contradiction(self) -> str | None:
        spent = sum(self.spending.values())
        if self.spending["household consumption"] <= 0:
            return "no household buys anything"
        if sum(self.incomes[_in_words(role)] for role in FACTORS) <= 0:
            return "no activity pays a factor"
        if abs(spent - self.gdp) > _AGREEMENT * abs(spent):
            return f"GDP is {spent:,.10g} by expenditure, but {self.gdp:,.10g} by income"
        return None

    def lines(self) -> list[str]:
        """The two sides next to each other, as shares of GDP."""
        left, right = (
            [
                f"{part:{max(map(len, side))}}  {amount / self.gdp:7.1%}"
                for part, amount in side.items()
                if _shows(amount, self.gdp)
            ]
            for side in (self.spending, self.incomes)
        )
        if self.direct_taxes:
            right.append(f"(direct taxes are {self.direct_taxes / self.gdp:.1%})")
        count = max(len(left), len(right))
        left, right = left + [""] * (count - len(left)), right + [""] * (count - len(right))
        amount = f"{self.gdp:,.0f}" if self.gdp >= 1e5 else f"{self.gdp:,.6g}"
        return [
            f"GDP at market prices is {amount}, both by expenditure and by income:",
            *(f"  {one:{len(left[0])}}    {other}".rstrip() for one, other in zip(left, right, strict=True)),
        ]


def macro_picture(sam: Sam, roles: Roles) -> MacroPicture:
    role_of = np.array([roles.of.get(account, "") for account in sam.accounts])

    def having(*wanted: str) -> Ints:
        return np.flatnonzero(np.isin(role_of, wanted))

    def paid(payees: Ints, payers: Ints) -> float:
        return float(sam.flows[np.ix_(payees, payers)].sum())

    activities, commodities, world = having("activities"), having("commodities"), having("world")
    households, saving, taxes = having("households"), having("saving"), having(*TAXES)
    state = having("government", *TAXES)
    spending = {
        "household consumption": paid(having("activities", "commodities"), households),
        "government consumption": paid(commodities, having("government")),
        "fixed investment": paid(commodities, saving),
        "change in stocks": paid(commodities, having("stocks")),
        "exports": paid(commodities, world),
        "imports": -paid(world, commodities),
    }
    incomes = {_in_words(role): paid(having(role), activities) for role in FACTORS}
    incomes |= {
        "taxes on production": paid(state, activities) - paid(activities, state),
        "taxes on sales": paid(having("taxes", "government"), commodities) - paid(commodities, taxes),
        "tariffs": paid(having("tariffs"), commodities),
        "taxes on exports": paid(having("export_taxes"), commodities),
    }
    direct_taxes = paid(taxes, having("households", "enterprises", *FACTORS))
    return MacroPicture(spending, incomes, direct_taxes, paid(saving, households) - paid(households, saving))


def _in_words(role: str) -> str:
    return role.replace("_", " ")


def _shows(amount: float, gdp: float) -> bool:
    return abs(amount) > 1e-9 * gdp
