"""Tuples that kernels pass by address."""

from typing import NamedTuple

import numba
import numpy as np

from rlhh_jax.runtime.random_stream import RandomStream
from rlhh_jax.runtime.references import by_reference


class Dice(NamedTuple):
    is_loaded: bool
    throws: np.ndarray
    random: RandomStream
    sides: int


def throw(given):
    dice = by_reference(given)
    for place in range(len(dice.throws)):
        dice.throws[place] = dice.random.below(dice.sides) + dice.is_loaded


def test_a_reference_has_the_fields_and_methods_of_its_tuple():
    plain, compiled = (Dice(True, np.zeros(50), RandomStream.of(1), 6) for _ in range(2))
    with np.errstate(over="ignore"):
        throw(plain)
    numba.njit(throw)(compiled)
    assert compiled.throws.tolist() == plain.throws.tolist() and set(plain.throws) == {1, 2, 3, 4, 5, 6}


def test_an_array_that_is_read_through_a_reference_gains_an_owner():
    def read_twice(random):
        dice = Dice(True, np.ones(3), random, 6)
        return dice.throws, by_reference(dice).throws

    plain, referred = numba.njit(read_twice)(RandomStream.of(1))
    assert np.shares_memory(plain, referred) and plain.base.refcount == 2
