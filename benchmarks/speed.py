"""Times and peak memory, beside other solvers, as Markdown. For Linux.

    python benchmarks/speed.py [--gtap FOLDER] [--gams FILE] [PART]...

It stops if two answers to one problem disagree. The parts that need the folder `shared` beside the checkout, with the
baseline solver, the drafts of GTAP's model and the Philippine SAM, are left out where it is absent.
"""

import argparse
import json
import math
import shutil
import statistics
import tempfile
from functools import partial
from pathlib import Path

import cases
from measuring import HERE, Measured, middle, once, rounds, row, solving, stages, table, typical

from cgedsl.data.table import Request
from cgedsl.sam.balancing import balance
from cgedsl.sam.matrix import Sam, read_sam

SHARED = HERE.resolve().parents[1] / "shared"
SIZES = ["107", "500", "30x30", "60x40", "140x57"]
BUNDLED = [
    *("japan_health", "ghana_remittances", "tanzania_education", "tanzania_schooling", "morocco_remittances"),
    "g20_trade",
]


def agree(ours: float, theirs: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-6, abs_tol=1e-6):
        raise SystemExit(f"the answers disagree: {ours} and {theirs}")


def unknowns(measured: Measured) -> str:
    return f"{len(measured.runs[0]['values']):,}"


def floor() -> float:
    return statistics.median(once("-c", "import scipy.sparse.linalg").seconds for _ in range(3))


def synthetic(folder: Path, case: str) -> Path:
    size, *flags = case.split()
    once("-B", SHARED / "baseline/make_case.py", size, folder / case, *flags, OPENBLAS_NUM_THREADS="1")
    return folder / case / "model.cge"


def beside_the_baseline(folder: Path) -> None:
    table(
        "Beside the baseline",
        "Case",
        "Unknowns",
        "Floor",
        "Baseline",
        "Ours",
        "Over floor + baseline",
        "Peak MB",
    )
    once(*solving(synthetic(folder, "30x30")))  # This fills the cache.
    for case in [*SIZES, *(f"{size} --rough" for size in SIZES if "x" in size)]:
        tries, floors, baselines = zip(*rounds(partial(_round_beside_baseline, folder, case)), strict=True)
        ratios = [
            ours.seconds / (least + base) for ours, least, base in zip(tries, floors, baselines, strict=True)
        ]
        least, baseline, ratio = map(statistics.median, (floors, baselines, ratios))
        megabytes = round(max(each.megabytes for each in tries))
        row(case, unknowns(tries[0]), least, baseline, middle(tries), ratio, megabytes)


def _round_beside_baseline(folder: Path, case: str) -> tuple[Measured, float, float]:
    model = synthetic(folder, case)
    expected, ours = json.loads(model.with_suffix(".json").read_text()), once(*solving(model))
    found = ours.runs[-1]["values"]
    for name, value in expected["runs"]["free_trade"]["any_of"][0].items():
        agree(found[name], value)
    return ours, floor(), expected["baseline_seconds"]


def real_models(folder: Path, gtap: Path | None, gams: Path | None) -> None:
    models: dict[str, tuple[object, ...]] = {name: solving(name) for name in BUNDLED}
    models["japan_health, but for the runs as computed"] = (*solving("japan_health"), *_as_stated_in_japan())
    models["many_countries"] = solving(HERE / "hard/many_countries.cge")
    if gtap:
        drafts = shutil.copytree(gtap, folder / "drafts", ignore=shutil.ignore_patterns("*.cge"))
        for draft in (SHARED / "cases/world").glob("*.cge"):
            shutil.copyfile(draft, drafts / draft.name)
        once("-m", "cgedsl", "new", folder / "gtap", "--from", gtap)
        models["GTAP, free trade"] = solving(folder / "gtap/model.cge")
        models["gtap7.cge, tm10"] = (*solving(drafts / "gtap7.cge"), "--scenario", "tm10")
        models["gtap7_bilateral.cge"] = (*solving(drafts / "gtap7_bilateral.cge"), "--scenario", "free_trade")
    if gams:
        models[gams.name] = solving(gams)
    table("Real models", "Model", "Runs", "Seconds", "Floors", "A cold cache adds")
    for number, (name, arguments) in enumerate(models.items()):
        cache = str(folder / f"cache{number}")
        cold = once(*arguments, CGEDSL_CACHE=cache)
        tries, floors = zip(*rounds(partial(_round_beside_floor, arguments, cache)), strict=True)
        ratio, warm = (
            statistics.median(ours.seconds / least for ours, least in zip(tries, floors, strict=True)),
            middle(tries),
        )
        row(name, len(warm.runs), warm, f"{ratio:.1f}", f"{cold.seconds - warm.seconds:.1f}")


def _round_beside_floor(arguments: tuple[object, ...], cache: str) -> tuple[Measured, float]:
    return once(*arguments, CGEDSL_CACHE=cache), floor()


def _as_stated_in_japan() -> list[str]:
    names = (run["scenario"] for run in once(*solving("japan_health")).runs)
    return [f"--scenario={name}" for name in names if "computed" not in name]


def draws(folder: Path) -> None:
    table("The schooling study", "Draws", "Seconds", "Floor", "Floors")
    options = "--draws", 1000, "--seed", 1, "--format", "json", "--store", folder / "draws"
    before = rounds(floor)
    study = once("-m", "cgedsl", "sensitivity", "tanzania_schooling", *options, longest=1200)
    least = statistics.median(before + rounds(floor))
    row(1000, study, least, round(study.seconds / least))


def further_solves(folder: Path) -> None:
    """The first is charged with compiling, and the benchmark's check."""
    table("Ten similar tariff cuts in one process", "Case", "First, ms", "Each further, ms", "Share")
    for size in SIZES[:3]:
        model = synthetic(folder, size).with_name("similar.cge")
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
    if SHARED.is_dir():
        usual = synthetic(folder, "60x40")
        models["60x40, trade elasticities times 4"] = elastic = usual.with_name("elastic.cge")
        elastic.write_text(usual.read_text().replace('sigma[i, "trade"]', '4 * sigma[i, "trade"]'))
    answers = {}
    for title, model in models.items():
        ours = typical(*solving(model))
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
        ours = typical(*solving(path.with_name("model.cge")))
        before, after = (run["values"]["real_gdp"] for run in ours.runs)
        _beside("pystdcge", path, title, ours, 100 * (after / before - 1))
    for sectors in 100, 500, 10_000:
        equations = cases.input_output(folder / str(sectors), sectors)[1]
        ours = typical(*solving(equations))
        for peer in ["casadi", "cgelab"][: 1 if sectors > 500 else 2]:  # cgelab's dense SAM would take 7 GB
            _beside(
                peer,
                equations.parent,
                f"{sectors:,} sectors, ten inputs each",
                ours,
                ours.runs[-1]["values"]["P[g0]"],
            )


def _beside(peer: str, path: Path, title: str, ours: Measured, answer: float) -> None:
    theirs = typical(HERE / "peers.py", peer, path)
    if theirs.output is not None:
        agree(answer, float(theirs.output.split()[-1]))
    row(title, peer, theirs, ours)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--gtap", type=Path, help="a folder of GTAP's HAR files, in the layout of version 7")
    parser.add_argument("--gams", type=Path, help="a GAMS program")
    parser.add_argument(
        "parts", nargs="*", help="of baseline, further, real, draws, hard and peers; default: all"
    )
    options = parser.parse_args()
    parts = {
        **({"baseline": beside_the_baseline, "further": further_solves} if SHARED.is_dir() else {}),
        "real": partial(real_models, gtap=options.gtap, gams=options.gams),
        "draws": draws,
        "hard": hard_and_sparse,
        "peers": beside_peers,
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is named {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
