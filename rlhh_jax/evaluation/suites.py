"""The experiments of Xu, Shen and Liu (arXiv 2310.09686), with the figures that they published."""

import csv
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rlhh_jax.errors import InputError
from rlhh_jax.evaluation.standing import PAPER_POLICIES
from rlhh_jax.evaluation.tables import Published
from rlhh_jax.formats.data_dir import resolve_data_dir
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.files import read_instance

SUITES = ("vrptw-small", "vrptw-large", "homberger", "bdsp")
_PUBLISHED = Path(__file__).parent / "published"


@dataclass(frozen=True)
class Suite:
    """The paper prints timetables' costs net of most fixed costs, so those are in `published_net` alone."""

    problems: Sequence[Problem]
    groups: list[str]
    published: Published = field(default_factory=dict)
    published_net: Published = field(default_factory=dict)


def load_suite(
    name: str, data_dir: str | os.PathLike[str] | None = None, per_group: int | None = None
) -> Suite:
    """The suite's instances, or only the first `per_group` of each row of its table."""
    folder = resolve_data_dir(data_dir)
    members: dict[str, list[tuple[Path, int | None]]] = defaultdict(list)
    figures: dict[str, list[Mapping[str, str]]] = defaultdict(list)
    if name == "vrptw-small":
        for row in published_rows("vrptw_small"):
            group = row["instance"][:-2]
            if per_group is None or len(members[group]) < per_group:
                members[group].append(
                    (folder / "solomon" / f"{row['instance']}.txt", int(row["num_customers"]))
                )
                figures[group].append(row)
    for row in published_rows("groups"):
        if row["suite"] == name:
            members[row["group"]] = _members(name, row["group"], folder)[:per_group]
            figures[row["group"]].append(row)
    if not all(files and all(path.is_file() for path, _ in files) for files in members.values()):
        raise InputError(
            f"the instances of {name} are not in {folder}; run `rlhh download`, or give --data_dir"
        )
    problems = [read_instance(path, num_customers=size) for files in members.values() for path, size in files]
    groups = [group for group, files in members.items() for _ in files]
    means = {group: published_means(rows) for group, rows in figures.items()}
    return Suite(problems, groups, published_net=means) if name == "bdsp" else Suite(problems, groups, means)


def published_means(rows: Sequence[Mapping[str, str]]) -> dict[str, tuple[float | None, float | None]]:
    """Each policy's cost and seconds."""
    return {
        policy: (_mean(rows, f"{policy}_cost"), _mean(rows, f"{policy}_seconds")) for policy in PAPER_POLICIES
    }


def published_rows(table: str) -> list[dict[str, str]]:
    with (_PUBLISHED / f"{table}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def _members(suite: str, group: str, folder: Path) -> list[tuple[Path, int | None]]:
    family, _, size = group.rpartition(" ")
    pattern = {
        "vrptw-large": f"solomon/{family}[0-9][0-9].txt",
        "homberger": f"homberger/{family}_{int(size) // 100}_[1-3].txt",
        "bdsp": f"bdsp/shift_{size}_*.csv",
    }[suite]
    return [(path, int(size) if suite == "vrptw-large" else None) for path in sorted(folder.glob(pattern))]


def _mean(rows: Sequence[Mapping[str, str]], column: str) -> float | None:
    return sum(float(row[column]) for row in rows) / len(rows) if rows[0][column] else None
