"""The operations that are spelt out for LLVM, against Python's."""

import numba
import numpy as np

from rlhh_jax.pricing.ng.vectors import LANES, fitting, lowest_bit


def test_eight_labels_are_compared_as_one_by_one():
    rng, compiled, seen = np.random.default_rng(0), numba.njit(lambda *given: fitting(*given)), set()
    guards = 1 << 4 | 1 << 9
    for _ in range(200):
        low, high, bits = rng.integers(0, 16, (3, 20))
        start, most_low, most_high, barred = rng.integers(0, [12, 16, 16, 3]).tolist()
        fits = (low <= most_low) & (high <= most_high) & (bits & barred == 0)
        found = compiled(low | high << 5, bits, start, most_low | most_high << 5 | guards, guards, barred)
        assert found == fits[start : start + LANES] @ 2 ** np.arange(LANES)
        seen.add(found)
    assert len(seen) > 50


def test_the_lowest_bit_is_found_in_any_place():
    compiled = numba.njit(lambda bits: lowest_bit(bits))
    assert [compiled(-1 << place) for place in range(64)] == list(range(64))
