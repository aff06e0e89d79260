"""Invents a balanced world of three regions and three goods: `python models/data/world_trade/invent.py`."""

from pathlib import Path

import numpy as np

REGIONS, GOODS, FACTORS = ["north", "south", "east"], ["farm", "factory", "services"], ["labour", "capital"]


def write(name: str, axes: dict[str, list[str]], values: np.ndarray) -> None:
    lines = [",".join([*axes, "value"])]
    for place in np.argwhere(values):
        labels = (axis[at] for axis, at in zip(axes.values(), place, strict=True))
        lines.append(",".join([*labels, f"{values[tuple(place)]:g}"]))
    Path(__file__).with_name(f"{name}.csv").write_text("\n".join(lines) + "\n")


def main() -> None:
    """Whole numbers are chosen for trade and inputs. Consumption and earnings are what balances the accounts."""
    rng = np.random.default_rng(0)
    output = np.array([[300, 1400, 2600], [420, 480, 600], [380, 1500, 900]])
    share_exported = np.array([0.08, 0.12, 0.02])[None, :, None] * rng.uniform(0.5, 1.5, (3, 3, 3))
    trade = np.round(
        output[:, :, None] * share_exported * (1 - np.eye(3))[:, None, :]
    )  # exporter, good, importer
    transport = np.round(trade * np.array([0.1, 0.05, 0])[None, :, None])
    rates = np.array([[0.12, 0.2, 0.25], [0.03, 0.14, 0.08], [0, 0, 0]])
    duties = np.round((trade + transport) * rates[None])
    carriers = np.zeros((3, 3))
    carriers[:, 2] = np.diff(np.round(transport.sum() * np.array([0, 0.5, 0.6, 1])))

    inputs = np.round(output[:, None, :] * np.array([[0.15, 0.06, 0.01], [0.1, 0.3, 0.1], [0.1, 0.15, 0.2]]))
    supply = output - trade.sum(axis=2) - carriers + (trade + transport + duties).sum(axis=0).T
    purchases = np.concatenate([inputs, (supply - inputs.sum(axis=2))[:, :, None]], axis=2)
    value_added = output - inputs.sum(axis=1)
    labour = np.round(value_added * np.array([0.5, 0.55, 0.65]))
    assert (purchases > 0).all()

    routes = {"exporter": REGIONS, "good": GOODS, "importer": REGIONS}
    for name, values in ("trade", trade), ("transport", transport), ("duties", duties):
        write(name, routes, values)
    write("carriers", {"region": REGIONS, "good": GOODS}, carriers)
    write("purchases", {"region": REGIONS, "good": GOODS, "user": [*GOODS, "final"]}, purchases)
    write(
        "earnings",
        {"region": REGIONS, "good": GOODS, "factor": FACTORS},
        np.stack([labour, value_added - labour], 2),
    )


if __name__ == "__main__":
    main()
