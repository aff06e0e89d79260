"""Times and peak memory, beside other solvers, as Markdown: `python benchmarks/speed.py`. For Linux.

It stops if two answers to one problem disagree. The parts that need the folder `shared` beside the
checkout, with the baseline solver and the Philippine SAM, are left out where it is absent.
"""

import json
import math
import shutil
import statistics
import tempfile
from pathlib import Path

import cases
from measuring import HERE, Measured, best, once, row, solving, stages, table

from cgedsl.data.table import Request
from cgedsl.sam.balancing import balance
from cgedsl.sam.matrix import Sam, read_sam

SHARED = HERE.resolve().parents[1] / "shared"
SIZES = ["107", "500", "30x30", "60x40", "140x57"]
STAGES = ["import", "read", "compile", "solve", "write"]
PAPERS = ["japan_health", "ghana_remittances", "tanzania_education", "zambia_education", "tanzania_schooling"]


def agree(ours: float, theirs: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-6, abs_tol=1e-6):
        raise SystemExit(f"the answers disagree: {ours} and {theirs}")


def unknowns(measured: Measured) -> str:
    return f"{len(measured.runs[0]['values']):,}"


def beside_the_baseline(folder: Path, floor: float) -> None:
    table("Beside the baseline", "Case", "Unknowns", "Baseline", "Ours", "Aim", "MB", *STAGES)
    for case in [*SIZES, *(f"{size} --rough" for size in SIZES if "x" in size)]:
        size, *flags = case.split()
        place = folder / case
        once("-B", SHARED / "baseline/make_case.py", size, place, *flags)
        expected = json.loads((place / "model.json").read_text())
        spent, ours = stages(place / "model.cge")["stages"], best(*solving(place / "model.cge"))
        found = ours.runs[-1]["values"]
        for name, value in expected["runs"]["free_trade"]["any_of"][0].items():
            agree(found[name], value)
        aim = 1.7 * floor if size == "107" else 2 * (floor + expected["baseline_seconds"])
        row(
            case,
            unknowns(ours),
            expected["baseline_seconds"],
            ours,
            aim,
            round(ours.megabytes),
            *map(spent.get, STAGES),
        )


def papers(folder: Path, floor: float) -> None:
    table("The papers", "Model", "Runs", "Warm cache", "In floors", "Cold cache")
    for name in [*PAPERS, "morocco_remittances"]:
        cold = once(*solving(name), CGEDSL_CACHE=str(folder / name))
        once(*solving(name))
        warm = best(*solving(name))
        row(name, len(warm.runs), warm, round(warm.seconds / floor), cold)


def further_solves(folder: Path) -> None:
    """The first is charged with compiling, and the benchmark's check."""
    table("Ten similar tariff cuts in one process", "Case", "First, ms", "Each further, ms", "Share")
    for size in SIZES[:3]:
        model = folder / size / "similar.cge"
        scenario = model.with_name("model.cge").read_text().replace("free_trade", "cut[k in 1..10]")
        model.write_text(scenario.replace("] = 0 for", "] *= 0.7 - k / 100 for"))
        spent = stages(model)
        further = statistics.median(spent["runs"][2:])
        first = spent["stages"]["compile"] + spent["stages"]["solve"] - sum(spent["runs"][2:])
        row(size, round(1000 * first), round(1000 * further), further / first)


def hard_and_sparse(folder: Path) -> None:
    table("Hard and sparse cases", "Case", "Unknowns", "Iterations", "Seconds", "MB")
    blocks, equations = cases.input_output(folder / "10000", 10_000)
    models = {
        "10,000 sectors as blocks": blocks,
        "the same as equations": equations,
        "40 regions, 7,800 links between perfect substitutes": cases.perfect_substitutes(
            folder / "links", 40, 5
        ),
        "20 regions with five partners: 48,000 flows": cases.few_partners(folder / "few", 20, 20),
        "200 regions with five partners: 480,000 flows": cases.few_partners(folder / "many", 200, 20),
    }
    if (usual := folder / "60x40/model.cge").exists():
        models["60x40, trade elasticities times 4"] = elastic = usual.with_name("elastic.cge")
        elastic.write_text(usual.read_text().replace('sigma[i, "trade"]', '4 * sigma[i, "trade"]'))
    answers = {}
    for title, model in models.items():
        ours = best(*solving(model))
        answers[model] = ours.runs[-1]["values"]
        row(title, unknowns(ours), ours.runs[-1]["iterations"], ours, round(ours.megabytes))
    for name, value in answers[equations].items():
        agree(answers[blocks][name], value)


def beside_peers(folder: Path) -> None:
    table("Beside peers", "Case", "Peer", "Its seconds", "Ours")
    sams = {"standard model, 500 sectors": folder / "national/sam.csv"}
    cases.national_sam(*sams.values(), 500)
    for file in (SHARED / "data").glob("philippines*/*.csv"):
        sam, sams["standard model, the Philippines"] = (
            balance(read_sam(Request(file))),
            folder / "real/sam.csv",
        )
        kept = sam.sizes > 0
        accounts = tuple(name for name, is_kept in zip(sam.accounts, kept, strict=True) if is_kept)
        cases.write_ifpri(folder / "real/sam.csv", Sam(accounts, sam.flows[kept][:, kept]))
    for title, path in sams.items():
        once("-m", "cgedsl", "new", path.parent, "--sam", path)
        ours = best(*solving(path.with_name("model.cge")))
        before, after = (run["values"]["real_gdp"] for run in ours.runs)
        _beside("pystdcge", path, title, ours, 100 * (after / before - 1))
    for sectors in 100, 500, 10_000:
        equations = cases.input_output(folder / str(sectors), sectors)[1]
        ours = best(*solving(equations))
        for peer in ["casadi", "cgelab"][: 1 if sectors > 500 else 2]:  # cgelab's dense SAM would take 7 GB
            _beside(
                peer,
                equations.parent,
                f"{sectors:,} sectors, ten inputs each",
                ours,
                ours.runs[-1]["values"]["P[g0]"],
            )


def _beside(peer: str, path: Path, title: str, ours: Measured, answer: float) -> None:
    theirs = best(HERE / "peers.py", peer, path)
    if theirs.output is not None:
        agree(answer, float(theirs.output.split()[-1]))
    row(title, peer, theirs, ours)


def main() -> None:
    folder = Path(tempfile.mkdtemp())
    try:
        floor = best("-c", "import scipy.sparse.linalg").seconds
        print(f"The floor, the time to import `scipy.sparse.linalg`, is {floor:.2f} s.")
        if SHARED.is_dir():
            beside_the_baseline(folder, floor)
            further_solves(folder)
        papers(folder, floor)
        hard_and_sparse(folder)
        beside_peers(folder)
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
