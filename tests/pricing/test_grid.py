"""The tables over a grid of resources, against a comparison of every two labels."""

import itertools

import numpy as np
import pytest

from rlhh_jax.pricing.ng.grid import grid_over
from rlhh_jax.pricing.ng.words import Layout

# The lowest bit and the width of the main resource, and then of the others.
FIELDS = [(8, 3), (12, 7), (0, 7), (20, 2)]


def layout_of(fields):
    counted = sum((1 << width) - 1 << shift for shift, width in fields)
    return Layout(counted, 0, counted, fields[0][0], (1 << fields[0][1]) - 1, *[0] * 7)


def word_of(amounts, fields):
    return sum(int(amount) << shift for amount, (shift, _) in zip(amounts, fields, strict=True))


@pytest.mark.parametrize("num_resources", [1, 2, 3, 4])
def test_gates_turn_away_only_dominated_labels_and_floors_hide_no_rival(num_resources):
    fields, rng = FIELDS[:num_resources], np.random.default_rng(num_resources)
    grid, least = grid_over(layout_of(fields), 0), np.array([0, 37, 0, 0][:num_resources])
    assert grid.is_whole == (num_resources < 4)
    gates, floors = np.full((2, 1 << grid.row_bits + grid.column_bits), np.inf)
    amounts = rng.integers(0, [1 << width for _, width in fields], (150, num_resources))
    amounts = np.maximum(least, amounts * (rng.random(amounts.shape) < 0.9))
    costs, words = rng.random(150) - amounts.sum(axis=1) / 30, [word_of(each, fields) for each in amounts]
    for word, cost in zip(words[:100], costs, strict=False):
        grid.lower_beyond(gates, word, word_of(least, fields), cost)
        grid.lower_from(floors, word, cost)
    for word, own in itertools.islice(zip(words, amounts, strict=True), 100, None):
        best_rival = costs[:100][(amounts[:100, 1:] <= own[1:]).all(axis=1)].min(initial=np.inf)
        assert floors[grid.cell_of(word)] <= best_rival
        assert gates[grid.cell_of(word)] >= best_rival or not grid.is_whole
    assert floors[-1] == costs[:100].min() and gates[-1] < np.median(costs)


def test_a_label_that_waited_for_the_window_closes_its_own_cell():
    fields = FIELDS[:2]
    grid, opening = grid_over(layout_of(fields), 0), word_of([0, 36], fields)
    gates = np.full(1 << grid.column_bits, np.inf)
    grid.lower_beyond(gates, word_of([5, 37], fields), opening, 1.0)
    assert gates[grid.cell_of(opening)] == np.inf
    grid.lower_beyond(gates, word_of([5, 36], fields), opening, 2.0)
    assert gates[grid.cell_of(opening)] == 2.0
