"""What was found in the user's files: a SAM, and for one that was built, its roles and assumptions."""

from dataclasses import dataclass, field

from cgedsl.common.errors import counted
from cgedsl.data.table import Request
from cgedsl.sam.matrix import Sam
from cgedsl.syntax.printer import quoted

SAM, INPUT_OUTPUT, SUPPLY_USE = "SAM", "input-output table", "supply and use tables"


@dataclass(frozen=True)
class Assumption:
    """A figure that a SAM needs, and that national tables do not hold."""

    name: str
    value: float
    meaning: str

    @property
    def written(self) -> str:
        return f"{self.value:.12g}"


@dataclass(frozen=True)
class Source:
    kind: str
    sam: Sam
    """A SAM that was built is balanced. One that was read is as in its file."""
    request: Request
    roles: dict[str, str] = field(default_factory=dict)
    """For each account of a SAM that was built."""
    assumptions: tuple[Assumption, ...] = ()
    doubts: tuple[str, ...] = ()
    """Guesses about the tables that affect results."""
    gdp: float | None = None
    """At market prices, of a SAM that was built."""

    @property
    def is_built(self) -> bool:
        return self.kind != SAM

    def found(self) -> str:
        if not self.is_built:
            return f"a SAM of {counted(len(self.sam.accounts), 'account')}"
        roles = list(self.roles.values())
        industries = counted(roles.count("activities"), "industry", "industries")
        if self.kind == INPUT_OUTPUT:
            return f"an input-output table of {industries}"
        return f"supply and use tables of {counted(roles.count('commodities'), 'product')} and {industries}"

    def assumption_lines(self) -> list[str]:
        return [f"{each.name} = {each.written}: {each.meaning}" for each in self.assumptions]

    def model_lines(self, csv_name: str) -> list[str]:
        """Model text that defines `sam` from the built matrix in that file, and from assumptions to be edited."""
        has_split = any(each.name == "assumed_labour_share" for each in self.assumptions)
        names = ", ".join(each.name for each in self.assumptions)
        tables = "an input-output table" if self.kind == INPUT_OUTPUT else self.kind
        warning = f"The SAM was built from {tables}. These figures in it are assumed: {names}."
        return [
            f"data built = {quoted(csv_name)}",
            "",
            "# The tables do not hold these figures. Replace them from the national accounts, in the tables' unit.",
            *(f"param {each.name} = {each.written}  {quoted(each.meaning)}" for each in self.assumptions),
            f"warn {quoted(warning)}",
            "",
            "# The matrix under these assumptions. Each institution saves what it has left.",
            "set built_accounts = labels(built, 1)",
            *(_WITH_SPLIT if has_split else _WITHOUT_SPLIT).splitlines(),
            *_BALANCED.splitlines(),
        ]


_WITHOUT_SPLIT = "param earned[r in built_accounts, c in built_accounts] = built[r, c]"
_WITH_SPLIT = """\
param earned[r in built_accounts, c in built_accounts] =
  if r in {labour, capital} then (built["labour", c] + built["capital", c]) *
    (if r == "labour" then assumed_labour_share else 1 - assumed_labour_share)
  else if c in {labour, capital} then (built[r, "labour"] + built[r, "capital"]) *
    (if c == "labour" then assumed_labour_share else 1 - assumed_labour_share)
  else built[r, c]"""
_BALANCED = """\
param before_saving[r in built_accounts, c in built_accounts] =
  if r == "direct_tax" and c == "households" then assumed_direct_tax
  else if r == "government" and c == "direct_tax" then assumed_direct_tax
  else if r == "households" and c == "government" then assumed_transfers
  else if r == "households" and c == "world" then assumed_remittances
  else if r == "saving" then 0
  else earned[r, c]
param sam[r in built_accounts, c in built_accounts] =
  if r == "saving" and c in {households, government, world}
  then sum(before_saving[c, k] - before_saving[k, c] for k in built_accounts)
  else before_saving[r, c]"""
