"""Invented economies of any size, written as model files with their data."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cgedsl.sam.balancing import balance
from cgedsl.sam.matrix import Sam

_INPUT_OUTPUT = """
data io = "io.csv"
data facts = "facts.csv"
set goods = labels(facts, 1)
param labour[j in goods] = facts[j, "labour"]
param capital[j in goods] = facts[j, "capital"]
param final[i in goods] = facts[i, "final"]
param output[j in goods] = facts[j, "output"]
param workforce = 1
scenario more_labour { workforce = 1.2 }
"""
_AS_BLOCKS = """
market P[i in goods], W, R[j in goods]
sector Y[j in goods] {
  makes P[j]: output[j]
  uses leontief { P[i]: io[i, j] for i in goods; ces(0.7) { W: labour[j]; R[j]: capital[j] } }
}
consumer H {
  owns W: workforce * sum(labour[j] for j in goods)
  owns R[j]: capital[j] for j in goods
  buys cobb_douglas { P[i]: final[i] for i in goods }
}
numeraire W
"""
_AS_EQUATIONS = """
var P[i in goods] lower 0 start 1, R[j in goods] lower 0 start 1, Y[j in goods] lower 0 start 1
let PV[j in goods] = ((labour[j] + capital[j] * R[j]^0.3) / (labour[j] + capital[j]))^(1 / 0.3)
let H = workforce * sum(labour[j] for j in goods) + sum(capital[j] * R[j] for j in goods)
param spending0 = sum(final[i] for i in goods)
equation profit[j in goods]:
  sum(io[i, j] * P[i] for i in goods) + (labour[j] + capital[j]) * PV[j] >= output[j] * P[j] with Y[j]
equation good[i in goods]:
  output[i] * Y[i] >= sum(io[i, j] * Y[j] for j in goods) + final[i] / spending0 * H / P[i] with P[i]
equation rental[j in goods]: 1 >= Y[j] * (PV[j] / R[j])^0.7 with R[j]
"""
_PERFECT_SUBSTITUTES = """
data facts = "facts.csv"
data distance = "distance.csv"
set regions = labels(facts, 1)
set goods = labels(facts, 2)
param change = 0
market P[r in regions, i in goods], W[r in regions], R[r in regions, i in goods]
sector Y[r in regions, i in goods] {
  makes P[r, i]: 100 efficiency facts[r, i] ^ change
  uses cobb_douglas { W[r]: 60; R[r, i]: 40 }
}
sector T[s in regions, i in goods, r in regions if s != r] start 0 {
  makes P[r, i]: 100
  uses P[s, i]: 100 * (1 + distance[s, r])
}
consumer H[r in regions] {
  owns W[r]: 60 * sum(1 for i in goods)
  owns R[r, i]: 40 for i in goods
  buys cobb_douglas { P[r, i]: 100 for i in goods }
}
numeraire W["r0"]
scenario productivity { change = 1 }
"""
_FEW_PARTNERS = """
data flows = "flows.csv"
set regions = labels(flows, 1)
set goods = labels(flows, 3)
param tariff = 0
param sales[s in regions, i in goods] = sum(flows[r, s, i, u] for r in regions for u in goods)
param costs[r in regions, u in goods] = sum(flows[r, s, i, u] for s in regions for i in goods)
market P[r in regions, i in goods], W[r in regions]
sector Y[r in regions, u in goods] {
  makes P[r, u]: sales[r, u] + 100
  uses leontief {
    ces(4) { P[s, i]: flows[r, s, i, u] taxed tariff * (s != r) to H[r] for s in regions } for i in goods
    W[r]: sales[r, u] + 100 - costs[r, u]
  }
}
consumer H[r in regions] {
  owns W[r]: sum(sales[r, u] + 100 - costs[r, u] for u in goods)
  buys cobb_douglas { P[r, i]: 100 for i in goods }
}
numeraire W["r0"]
scenario tariffs { tariff = 0.1 }
"""


def _write(path: Path, heading: str, rows: Iterable[Iterable[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n")


def _model(folder: Path, text: str, name: str = "model") -> Path:
    (folder / f"{name}.cge").write_text(text)
    return folder / f"{name}.cge"


def input_output(folder: Path, sectors: int) -> tuple[Path, Path]:
    """One economy as blocks and as equations. Each sector buys from ten, and has three unknowns."""
    rng = np.random.default_rng(0)
    users = np.repeat(np.arange(sectors), 10)
    makers = (users + np.tile(rng.choice(sectors, 10, replace=False), sectors)) % sectors
    flows = rng.integers(1, 10, len(users))
    output = 100 + rng.integers(0, 50, sectors)
    added, final = (output - np.bincount(side, flows) for side in (users, makers))
    labour = np.round(added * rng.uniform(0.3, 0.7, sectors))
    _write(
        folder / "io.csv",
        "good,user,value",
        zip(map("g{}".format, makers), map("g{}".format, users), flows, strict=True),
    )
    facts = zip(map("g{}".format, range(sectors)), labour, added - labour, final, output, strict=True)
    _write(folder / "facts.csv", ",labour,capital,final,output", facts)
    return _model(folder, _INPUT_OUTPUT + _AS_BLOCKS, "blocks"), _model(
        folder, _INPUT_OUTPUT + _AS_EQUATIONS, "equations"
    )


def perfect_substitutes(folder: Path, regions: int, goods: int) -> Path:
    """Every region can ship every good to every other, and nearly all of these links stay idle."""
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 1, (regions, 2))
    distance = 0.02 + 0.1 * np.linalg.norm(places[:, None] - places, axis=2)
    pairs = [(r, i) for r in range(regions) for i in range(goods)]
    _write(
        folder / "facts.csv",
        "region,good,value",
        ((f"r{r}", f"g{i}", rng.uniform(0.7, 1.4)) for r, i in pairs),
    )
    routes = ((f"r{s}", f"r{r}", distance[s, r]) for s in range(regions) for r in range(regions))
    _write(folder / "distance.csv", "origin,destination,value", routes)
    return _model(folder, _PERFECT_SUBSTITUTES)


def few_partners(folder: Path, regions: int, goods: int) -> Path:
    """Each user buys each good at home and from five regions. Flows are alike both ways, so trade balances."""
    rng = np.random.default_rng(0)
    values = rng.integers(1, 9, (regions, goods, goods)) / (10 * goods)
    steps = 0, 1, -1, 7, -7, regions // 2
    rows = (
        (f"r{r}", f"r{s}", f"g{i}", f"g{u}", (values[r, i, u] + values[s, i, u]) * (5 if step else 25))
        for r in range(regions)
        for step in steps
        for s in [(r + step) % regions]
        for i in range(goods)
        for u in range(goods)
    )
    _write(folder / "flows.csv", "region,origin,good,user,value", rows)
    return _model(folder, _FEW_PARTNERS)


def national_sam(path: Path, sectors: int) -> None:
    """With a full input-output table, in the layout and with the account codes of IFPRI's files."""
    rng = np.random.default_rng(0)
    others = ["trc", "flab-n", "fcap", "ent", "hhd-1", "gov", "dtax", "mtax", "stax", "s-i", "dstk", "row"]
    accounts = [*(f"{kind}{n}" for kind in "ac" for n in range(sectors)), *others]
    place = {name: at for at, name in enumerate(accounts)} | {
        "a": np.arange(sectors),
        "c": sectors + np.arange(sectors),
    }
    flows, size = np.zeros((len(accounts),) * 2), rng.lognormal(0, 0.5, sectors)
    flows[sectors : 2 * sectors, :sectors] = (
        45 * np.outer(size, size) / size.sum() * rng.lognormal(0, 0.5, (sectors,) * 2)
    )
    by_sector = {
        ("a", "c"): 100, ("flab-n", "a"): 28, ("fcap", "a"): 22, ("row", "c"): 20, ("mtax", "c"): 2, ("stax", "c"): 4,
        ("trc", "c"): 5, ("c", "trc"): 5, ("c", "hhd-1"): 38, ("c", "gov"): 8, ("c", "s-i"): 12, ("c", "row"): 18,
    }  # fmt: skip
    for (payee, payer), amount in by_sector.items():
        flows[place[payee], place[payer]] = amount * size * rng.uniform(0.7, 1.3, sectors)
    overall = {
        ("hhd-1", "flab-n"): 28, ("ent", "fcap"): 22, ("hhd-1", "ent"): 18, ("s-i", "ent"): 4, ("dtax", "hhd-1"): 3,
        ("s-i", "hhd-1"): 5, ("gov", "dtax"): 3, ("gov", "mtax"): 2, ("gov", "stax"): 4, ("s-i", "gov"): 1,
        ("s-i", "row"): 2, ("dstk", "s-i"): 0.001, ("c0", "dstk"): 0.001,
    }  # fmt: skip
    for (payee, payer), amount in overall.items():
        flows[place[payee], place[payer]] = amount * size.sum()
    write_ifpri(path, balance(Sam(tuple(accounts), flows)))


def write_ifpri(path: Path, sam: Sam) -> None:
    rows = (
        [f"The {name}", name, *(value or "" for value in row)]
        for name, row in zip(sam.accounts, sam.flows.tolist(), strict=True)
    )
    _write(path, ",".join(["Account", "Code", *sam.accounts, "total"]), [*rows, ["Total", "total"]])
