"""Random rank-1 cuts, and what a path counts in one by the definition."""

import numpy as np

from rlhh_jax.colgen.rows import RankOneCut
from rlhh_jax.search.tree.rank_one import LARGER_FAMILIES, SUBSET_ROWS

FAMILIES = [((1,), 2), SUBSET_ROWS, SUBSET_ROWS, *LARGER_FAMILIES]


def random_cut(rng, size):
    steps, denominator = FAMILIES[rng.integers(len(FAMILIES))]
    remembered = (rng.random((size, size)) < rng.choice([0.3, 0.9])) & ~np.eye(size, dtype=bool)
    remembered[0, 1] = True
    items = tuple(rng.choice(size, len(steps), replace=False).tolist())
    return RankOneCut(items, steps, denominator, np.array(np.nonzero(remembered), np.int32))


def coefficient(cut, path):
    remembered = None if cut.memory is None else set(zip(*cut.memory.tolist(), strict=True))
    count, state, step_of = 0, 0, dict(zip(cut.items, cut.steps, strict=True))
    for last, item in zip((None, *path), path, strict=False):
        state = state * (remembered is None or (last, item) in remembered) + step_of.get(item, 0)
        count, state = count + state // cut.denominator, state % cut.denominator
    return count
