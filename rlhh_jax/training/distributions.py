"""Where training instances come from."""

import hashlib
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rlhh_jax.errors import InputError
from rlhh_jax.evaluation.generated import FIRST_TEST_SEED
from rlhh_jax.evaluation.mixed import LEAST_SIZE, MAKERS, MOST_SIZE, mixed_instance
from rlhh_jax.formats.data_dir import resolve_data_dir
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import DURATIONS, generate_bdsp
from rlhh_jax.problems.files import read_instance
from rlhh_jax.problems.vrptw import FAMILIES, VRPTW, generate_vrptw
from rlhh_jax.solver.presets import Preset

Sampler = Callable[[np.random.Generator], Problem]
Instances = str | Problem | Sequence[Problem] | Sampler

_PAPER_FAMILIES = ("C1", "R1", "RC1")
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Distribution:
    """A run is resumed only on a distribution of the same `description`."""

    sample: Sampler
    description: str


def make_distribution(
    instances: Instances, preset: Preset, data_dir: str | os.PathLike[str] | None = None
) -> Distribution:
    if isinstance(instances, str):
        return _built_in(instances, preset, data_dir)
    if callable(instances):
        return Distribution(instances, f"drawn by {getattr(instances, '__name__', type(instances).__name__)}")
    problems = [instances] if isinstance(instances, Problem) else list(instances)
    kinds = sorted({problem.kind for problem in problems})
    if len(kinds) != 1:
        raise InputError(f"training needs instances of one problem, got {' and '.join(kinds) or 'none'}")
    return Distribution(lambda rng: problems[rng.integers(len(problems))], _describe(problems))


def _built_in(kind: str, preset: Preset, data_dir: str | os.PathLike[str] | None) -> Distribution:
    if kind not in ("vrptw", "bdsp"):
        raise InputError(f"the problem must be vrptw or bdsp, got {kind!r}")
    if preset.operators:
        return Distribution(
            partial(_mixed, kind), f"generated, every kind, {LEAST_SIZE} to {MOST_SIZE} items"
        )
    if kind == "vrptw" and preset.hold_share:
        return Distribution(
            partial(_routes, _PAPER_FAMILIES, 25, 50), "generated, C1, R1 and RC1, 25 to 50 customers"
        )
    if kind == "bdsp" and preset.reward == "paper":
        return Distribution(
            partial(_timetable, ("uniform",), 50, 60), "generated, 50 to 60 trips, uniform lengths"
        )
    if kind == "bdsp":
        return Distribution(
            partial(_timetable, DURATIONS, 40, 100), "generated, 40 to 100 trips, both lengths"
        )
    if preset.reward != "paper":
        return Distribution(partial(_routes, FAMILIES, 30, 80), "generated, six classes, 30 to 80 customers")
    folder = resolve_data_dir(data_dir) / "solomon"
    files = [file for family in _PAPER_FAMILIES for file in sorted(folder.glob(f"{family}[0-9][0-9].txt"))]
    if not files:
        _logger.info(
            "Solomon's files are not in %s, so training generates instances of their classes", folder
        )
        return Distribution(
            partial(_routes, _PAPER_FAMILIES, 25, 35), "generated, C1, R1 and RC1, 25 to 35 customers"
        )
    solomon = [read_instance(file, num_customers=35) for file in files]

    def sample(rng: np.random.Generator) -> Problem:
        instance = solomon[rng.integers(len(solomon))]
        assert isinstance(instance, VRPTW)
        return instance.first(int(rng.integers(25, 35, endpoint=True)))

    return Distribution(sample, f"the first 25 to 35 customers of {len(files)} of Solomon's C1, R1 and RC1")


def _mixed(kind: str, rng: np.random.Generator) -> Problem:
    return mixed_instance(
        kind, int(rng.integers(len(MAKERS[kind]))), rng.random(), int(rng.integers(FIRST_TEST_SEED))
    )


def _timetable(durations: Sequence[str], least: int, most: int, rng: np.random.Generator) -> Problem:
    size, seed = int(rng.integers(least, most, endpoint=True)), int(rng.integers(FIRST_TEST_SEED))
    return generate_bdsp(size, durations=durations[int(rng.integers(len(durations)))], seed=seed)


def _routes(families: Sequence[str], least: int, most: int, rng: np.random.Generator) -> Problem:
    size, seed = int(rng.integers(least, most, endpoint=True)), int(rng.integers(FIRST_TEST_SEED))
    return generate_vrptw(size, family=families[int(rng.integers(len(families)))], seed=seed)


def _describe(problems: Sequence[Problem]) -> str:
    """By content, so that files may move between two runs but not change."""
    digest = hashlib.sha256()
    for problem in problems:
        network = problem.build_network().pairwise
        for values in (network.heads, network.cost, *network.resource_consumption):
            digest.update(np.asarray(values, np.float64).tobytes())
    return f"{len(problems)} given, from {problems[0].name} on, with the checksum {digest.hexdigest()[:12]}"
