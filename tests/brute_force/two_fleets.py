"""A problem with two subproblems: small and large vehicles, each with a depot, costs and a count of their own."""

import itertools
import math
from collections import Counter

import numpy as np

import rlhh_jax as rlhh
from rlhh_jax.pricing.subproblem import Subproblem


class TwoFleets(rlhh.Problem):
    kind, name = "two_fleets", "two_fleets"

    def __init__(self, rng, size):
        self.ids = range(size)
        self.demand, self.capacities, self.counts = (
            rng.integers(1, 7, size),
            (6, 12),
            rng.integers(1, 4, 2).tolist(),
        )
        points = rng.integers(0, 30, (size + 2, 2))
        self.costs = []
        for kind in (0, 1):
            places = points[[size + kind, *range(size)]]
            self.costs.append((1 + kind) * np.abs(places[:, None] - places).sum(axis=2))

    @property
    def subproblems(self):
        zeros, demand = np.zeros(self.size + 1), np.r_[0, self.demand]
        arrays = {"service": zeros, "ready": zeros, "due": zeros + np.inf, "demand": demand}
        return tuple(
            Subproblem(rlhh.RoutingNetwork.build(cost, cost, capacity=capacity, **arrays), 0, count)
            for cost, capacity, count in zip(self.costs, self.capacities, self.counts, strict=True)
        )

    def price(self, kind, path):
        legs = itertools.pairwise([0, *np.add(path, 1), 0])
        fits = self.demand[list(path)].sum() <= self.capacities[kind]
        return sum(self.costs[kind][leg] for leg in legs) if fits else math.inf

    def as_paths(self, columns):
        return [path for _, path in columns], [kind for kind, _ in columns]

    def check(self, paths, vehicles=None):
        used, cost = Counter(vehicles), sum(map(self.price, vehicles, paths))
        is_partition = sorted(itertools.chain(*paths)) == list(self.ids)
        if cost == math.inf or not is_partition or any(used[kind] > self.counts[kind] for kind in used):
            raise rlhh.InvalidSolutionError("not a partition within the capacities and the counts")
        return float(cost)

    def build_network(self):
        raise NotImplementedError("it has two")

    def path_cost(self, path):
        raise NotImplementedError("a path alone does not say which vehicle drives it")
