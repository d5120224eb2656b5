"""What each operator is worth to the hand-written schedule, by leaving it out."""

from dataclasses import replace
from functools import partial
from statistics import mean

import rlhh_jax
from benchmarks.harness import Bench, Row
from rlhh_jax.evaluation.mixed import MAKERS
from rlhh_jax.search.incumbent import capped_gap

_WORK_LIMIT, _FIRST_SEED = 8e6, 3100
# The kinds of instance take these sizes in turn.
_SIZES = {"vrptw": (100, 400, 200), "bdsp": (120, 600, 250)}
_NEEDED = ("construct", "root")


def left_out(bench: Bench) -> None:
    """An operator is left out only where it has run, since the solve would otherwise be the same."""
    for kind, makers in MAKERS.items():
        whole = bench.rows(
            {f"{kind}-{number}": partial(_solve, kind, number, None) for number in range(len(makers))}
        )
        for name in (each for each in rlhh_jax.FULL.operators if each not in _NEEDED):
            numbers = [number for number, row in enumerate(whole.values()) if row["work"].get(name)]
            rows = bench.rows(
                {f"{kind}-{number}-{name}": partial(_solve, kind, number, name) for number in numbers}
            )
            pairs = [
                (row, whole[f"{kind}-{number}"]) for number, row in zip(numbers, rows.values(), strict=True)
            ]
            if pairs:
                _print_losses(f"{kind} without {name}", pairs)


def _print_losses(title: str, pairs: list[tuple[Row, Row]]) -> None:
    costs = [without["cost"] / whole["cost"] - 1 for without, whole in pairs]
    gaps = [without["gap"] - whole["gap"] for without, whole in pairs]
    print(
        f"{title}, {len(pairs)} instances: cost {mean(costs):+.2%} (at most {max(costs):+.2%}),",
        f"proved gap {mean(gaps):+.2%} (at most {max(gaps):+.2%})",
    )


def _solve(kind: str, number: int, missing: str | None) -> Row:
    problem = MAKERS[kind][number](_SIZES[kind][number % len(_SIZES[kind])], _FIRST_SEED + number)
    preset = replace(
        rlhh_jax.FULL, operators=tuple(name for name in rlhh_jax.FULL.operators if name != missing)
    )
    work: dict[str, float] = {}

    def schedule(observation):
        work.update({name: record.work for name, record in observation.records.items()})
        # An operator that does not apply gives way to the schedule's choice.
        return min(observation.failed)

    result = rlhh_jax.solve(problem, preset=preset, policy=schedule, work_limit=_WORK_LIMIT, num_workers=1)
    return {"name": problem.name, "cost": result.cost, "gap": capped_gap(result.gap), "work": work}
