"""Times `cgedsl new` on SAMs of 200 and 2,000 accounts: `python benchmarks/starting.py`."""

import shutil
import tempfile
from pathlib import Path

from measuring import once, row, table
from random_sams import disguised, in_layout, random_economy

SIZES = 200, 2_000
INPUTS_PER_ACTIVITY = 60
CASES = {
    "activities and commodities": ("activities", 2, False),
    "the same, with meaningless labels": ("activities", 2, True),
    "one account for each good": ("sectors", 1, False),
    "export accounts": ("export_accounts", 3, False),
    "an account for each stage": ("stages", 6, False),
}


def seconds(folder: Path, layout: str, goods: int, is_disguised: bool) -> float:
    """The fastest of two tries."""
    sam = in_layout(random_economy(0, goods, density=INPUTS_PER_ACTIVITY / goods), layout)
    (folder / "sam.csv").write_text((disguised(sam, 0)[0] if is_disguised else sam).to_csv())
    tries = []
    for _ in range(2):
        shutil.rmtree(folder / "model", ignore_errors=True)
        tries.append(once("-m", "cgedsl", "new", folder / "model", "--from", folder / "sam.csv"))
        assert "GDP at market prices" in (tries[-1].output or ""), f"`new` failed on {layout}"
    return min(each.seconds for each in tries)


def main() -> None:
    table("Seconds for `cgedsl new`", "Layout", *(f"{size:,} accounts" for size in SIZES), "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        for title, (layout, accounts_per_good, is_disguised) in CASES.items():
            small, large = (
                seconds(Path(folder), layout, size // accounts_per_good, is_disguised) for size in SIZES
            )
            row(title, small, large, large / small)


if __name__ == "__main__":
    main()
