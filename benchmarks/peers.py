"""Runs one peer as a process of its own, and prints its answer: `python benchmarks/peers.py PEER PATH`."""

import csv
import sys
from pathlib import Path


def pystdcge(path: Path) -> float:
    """The percentage change of real GDP under free trade."""
    from pystdcge.cge import CGE

    model = CGE.from_sam(path, home="separate")
    before, after = model.solve(), model.solve({"tm_scale": 0})
    assert after.ok
    return 100 * (model.gdp(after)["real"] / model.gdp(before)["real"] - 1)


def _economy(folder: Path) -> tuple[list[tuple[str, str, float]], dict[str, list[float]]]:
    flows, facts = (
        list(csv.reader((folder / name).read_text().splitlines()))[1:] for name in ("io.csv", "facts.csv")
    )
    return [(i, j, float(value)) for i, j, value in flows], {
        row[0]: list(map(float, row[1:])) for row in facts
    }


def casadi(folder: Path) -> float:
    """The first good's price in `cases.input_output`, by Newton's method on a scalar graph of its equations."""
    import casadi

    flows, facts = _economy(folder)
    number, count = {name: at for at, name in enumerate(facts)}, len(facts)
    labour, capital, final, output = (casadi.DM(column) for column in zip(*facts.values(), strict=True))
    makers, users = ([number[flow[side]] for flow in flows] for side in (0, 1))
    io = casadi.DM.triplet(makers, users, [flow[2] for flow in flows], count, count)
    price, rental, level = (casadi.SX.sym(name, count) for name in "PRY")
    added = ((labour + capital * rental**0.3) / (labour + capital)) ** (1 / 0.3)
    income = 1.2 * casadi.sum1(labour) + casadi.dot(capital, rental)
    conditions = casadi.vertcat(
        (io.T @ price + (labour + capital) * added) / output - price,
        level - (io @ level + final / casadi.sum1(final) * income / price) / output,
        1 - level * (added / rental) ** 0.7,
    )
    solver = casadi.rootfinder(
        "solver", "newton", {"x": casadi.vertcat(price, rental, level), "g": conditions}
    )
    return float(solver(x0=1)["x"][0])


def cgelab(folder: Path) -> float:
    """The same, in cgelab's own model of that economy. Each sector's capital is a factor of its own."""
    import cgelab
    import pandas

    flows, facts = _economy(folder)
    cells = [(f"c_{i}", f"a_{j}", value) for i, j, value in flows]
    for good, (labour, capital, final, output) in facts.items():
        cells += [
            ("f_lab", f"a_{good}", labour),
            (f"f_{good}", f"a_{good}", capital),
            ("hh_1", f"f_{good}", capital),
        ]
        cells += [(f"a_{good}", f"c_{good}", output), (f"c_{good}", "hh_1", final)]
    cells += [("hh_1", "f_lab", sum(row[0] for row in facts.values()))]
    # It needs a government, investment and trade. These are too small to move the answer.
    for payee, payer in (
        ("gov", "hh_1"),
        ("c_g0", "gov"),
        ("s_i", "hh_1"),
        ("c_g0", "s_i"),
        ("row", "c_g0"),
        ("c_g0", "row"),
    ):
        cells.append((payee, payer, 1e-6))
    cells.append(("c_g0", "hh_1", -2e-6))
    frame = (
        pandas.DataFrame(cells, columns=["row", "col", "value"]).groupby(["row", "col"], as_index=False).sum()
    )
    factors = ("f_lab", *(f"f_{good}" for good in facts))
    spec = cgelab.ModelSpec(
        factors=factors, government="gov", investment="s_i", rest_of_world="row", sigma_va=0.7
    )
    economy = cgelab.calibrate(cgelab.SAM.from_long(frame), spec)
    supply = economy.fac_supply.copy()
    supply[0] *= 1.2
    result = cgelab.solve_period(economy, scenario=cgelab.Scenario(factor_supply=supply))
    return float(result.pd[0] / result.factor_prices[0])


if __name__ == "__main__":
    print({"pystdcge": pystdcge, "casadi": casadi, "cgelab": cgelab}[sys.argv[1]](Path(sys.argv[2])))
