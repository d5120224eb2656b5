"""How many of the classic routing instances are proved optimal, and how soon."""

from functools import partial
from statistics import mean, median

from benchmarks.harness import Bench, Row, best_known, print_discipline, solve_file

FAMILIES = ("C1", "C2", "R1", "R2", "RC1", "RC2", "")
# From CVRPLIB, with distances rounded to whole numbers.
CVRP_OPTIMA = {
    "A-n45-k7": 1146,
    "A-n60-k9": 1354,
    "B-n50-k8": 1312,
    "E-n51-k5": 521,
    "E-n76-k10": 830,
    "F-n72-k4": 237,
    "X-n101-k25": 27591,
    "X-n110-k13": 14971,
}


def solomon(bench: Bench) -> None:
    """Each limit is a run of its own. Only the instances that 60 s leave open get 600 s."""
    files = {file.stem: file for file in sorted(bench.data_dir.glob("solomon/*.txt"))}
    optima, names = {name: best_known(file) for name, file in files.items()}, list(files)
    for limit in (5, 60, 600):
        job = partial(partial, solve_file, rounding="dimacs", time_limit=limit)
        found = bench.rows({f"{name}-{limit}": job(files[name]) for name in names})
        rows = dict(zip(names, found.values(), strict=True))
        print(f"-- {limit} s")
        for family in FAMILIES:
            _report(
                family or "all", {name: row for name, row in rows.items() if name.startswith(family)}, optima
            )
        _check(rows, optima)
        names = [name for name in names if limit == 5 or rows[name]["status"] != "optimal"]
        if limit > 5:
            print(*(f"{name} {_outcome(row)};" for name, row in rows.items() if row["wall"] > 20))


def cvrp(bench: Bench) -> None:
    job = partial(partial, solve_file, rounding="round", time_limit=120)
    rows = bench.rows({name: job(bench.data_dir / f"cvrp/{name}.vrp") for name in CVRP_OPTIMA})
    print(*(f"{name} {row['cost']:.0f} {_outcome(row)};" for name, row in rows.items()))
    _check(rows, CVRP_OPTIMA)


def _outcome(row: Row) -> str:
    return f"{row['wall']:.1f} s" if row["status"] == "optimal" else f"gap {row['gap']:.2%}"


def _report(title: str, rows: dict[str, Row], optima: dict[str, float]) -> None:
    if not rows:
        return
    excess = [row["cost"] / optima[name] - 1 for name, row in rows.items()]
    seconds = [row["wall"] for row in rows.values() if row["status"] == "optimal"]
    print(
        f"{title}: {len(seconds)} of {len(rows)} proved, in a median of {median(seconds or [0]):.1f} s; "
        f"above the optimum by {mean(excess):.3%}, worst {max(excess):.2%}; "
        f"proved gap {mean(row['gap'] for row in rows.values()):.2%}"
    )


def _check(rows: dict[str, Row], optima: dict[str, float]) -> None:
    wrong = [name for name, row in rows.items() if row["lower_bound"] > optima[name] + 1e-6]
    lower = [name for name, row in rows.items() if row["cost"] < optima[name] - 1e-6]
    print("bounds above the optimum:", wrong, "costs below it:", lower)
    if rows:
        print(f"peak {max(row['peak_megabytes'] for row in rows.values()):.0f} MB")
        print_discipline(rows)
