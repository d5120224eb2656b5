"""First routes for a large instance, by the savings of Clarke and Wright (1964) among neighbours."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.resources.time import TimeSegment, can_follow, merge
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.runtime.jit import borrowing_kernel, inner_kernel
from rlhh_jax.runtime.references import by_reference

_NONE = -1
# A customer's route may be joined to those of so many nearest ones.
_NUM_NEAR = 60


class _Chains(NamedTuple):
    """Runs of customers, without their depots. Only a chain's two ends know each other, its sums and its times.

    Attributes:
        beside: [customer, side]: the one before it and the one after it. In a reversible chain the sides have no order.
        times: The fields of a `TimeSegment`.
    """

    kind: Ints
    beside: Ints
    other_end: Ints
    distance: Floats
    load: Floats
    times: Floats


def savings_routes(data: SearchData) -> list[Column]:
    """They keep the rules of a route, but may be more than there are vehicles. Optional customers are served too."""
    model, size = data.model, len(data.alone)
    # By what a stop costs on a full vehicle.
    shares = (model.sums.per_stop[:, None, :] * data.inverse_limit).max(axis=2)
    kind = np.where(
        data.alone < np.inf, np.where(data.alone < np.inf, data.alone, 0.0) * (shares + 1 / size), np.inf
    ).argmin(axis=1)
    is_served = (data.alone.min(axis=1) < np.inf) & (np.arange(size) >= model.num_depots)
    times = np.column_stack([model.service, model.ready + model.service, model.due])
    chains = _Chains(
        np.where(is_served, kind, _NONE),
        np.full((size, 2), _NONE),
        np.arange(size),
        np.zeros(size),
        model.sums.per_stop.copy(),
        times,
    )
    near = np.ascontiguousarray(data.nearest[:, :_NUM_NEAR])
    savings = np.empty(near.shape)
    _write_savings(data, chains, near, savings)
    order = np.flatnonzero(savings > 0)
    order = order[np.argsort(-savings.ravel()[order], kind="stable")]
    _join_in_order(data, chains, order // near.shape[1], near.ravel()[order])
    return _as_columns(chains, model.num_depots, is_directed=data.is_timed or not data.is_symmetric)


def _as_columns(chains: _Chains, first_customer: int, *, is_directed: bool) -> list[Column]:
    beside, columns, is_end = chains.beside.tolist(), [], (chains.beside == _NONE).any(axis=1)
    is_first = (
        chains.beside[:, 0] == _NONE if is_directed else is_end & (chains.other_end >= np.arange(len(beside)))
    )
    for first in np.flatnonzero(is_first & (chains.kind != _NONE)).tolist():
        path, before, customer = [], _NONE, first
        while customer != _NONE:
            path.append(customer - first_customer)
            before, customer = customer, sum(beside[customer]) - before
        columns.append(Column(int(chains.kind[first]), tuple(path)))
    return columns


@borrowing_kernel
def _write_savings(data: SearchData, chains: _Chains, near: Ints, savings: Floats) -> None:
    model, links = data.model, data.model.links
    for tail in range(len(near)):
        kind = chains.kind[tail]
        for place, head in enumerate(near[tail]):
            savings[tail, place] = 0.0
            if kind != _NONE and chains.kind[head] != _NONE and head != tail:
                depot = model.depot[kind]
                saved = links.distance_between(tail, depot) + links.distance_between(depot, head)
                savings[tail, place] = model.price(kind, saved - links.distance_between(tail, head))


@borrowing_kernel
def _join_in_order(all_data: SearchData, all_chains: _Chains, tails: Ints, heads: Ints) -> None:
    data, chains = by_reference(all_data), by_reference(all_chains)
    beside, is_directed = chains.beside, data.is_timed or not data.is_symmetric
    for pair in range(len(tails)):
        tail, head = int(tails[pair]), int(heads[pair])
        out, into = (
            int(is_directed or beside[tail, 1] == _NONE),
            int(not is_directed and beside[head, 1] == _NONE),
        )
        is_open = (
            beside[tail, out] == _NONE and beside[head, into] == _NONE and chains.other_end[tail] != head
        )
        if is_open and chains.kind[tail] == chains.kind[head] and _join(data, chains, tail, head):
            beside[tail, out], beside[head, into] = head, tail


@inner_kernel
def _join(data: SearchData, chains: _Chains, tail: int, head: int) -> bool:
    """Make one chain of two, if a vehicle can drive that."""
    model, links, kind = data.model, data.model.links, chains.kind[tail]
    first, last, depot = chains.other_end[tail], chains.other_end[head], model.depot[kind]
    distance = chains.distance[tail] + links.distance_between(tail, head) + chains.distance[head]
    whole = links.distance_between(depot, first) + distance + links.distance_between(last, depot)
    for rule in range(chains.load.shape[1]):
        if (
            chains.load[tail, rule] + chains.load[head, rule] + model.sums.added(rule, depot, whole)
            > model.limit[kind, rule]
        ):
            return False
    before = TimeSegment(chains.times[tail, 0], chains.times[tail, 1], chains.times[tail, 2])
    after = TimeSegment(chains.times[head, 0], chains.times[head, 1], chains.times[head, 2])
    out, between, home = (
        links.time_between(depot, first),
        links.time_between(tail, head),
        links.time_between(last, depot),
    )
    joined = merge(before, between, after)
    left = merge(model.departure(kind), out, joined)
    if not (
        can_follow(before, between, after)
        and can_follow(model.departure(kind), out, joined)
        and can_follow(left, home, model.homecoming(kind))
        and merge(left, home, model.homecoming(kind)).duration <= model.max_duration[kind]
    ):
        return False
    for rule in range(chains.load.shape[1]):
        chains.load[first, rule] = chains.load[last, rule] = chains.load[tail, rule] + chains.load[head, rule]
    for end in (first, last):
        chains.times[end, 0], chains.times[end, 1], chains.times[end, 2] = joined
        chains.distance[end] = distance
    chains.other_end[first], chains.other_end[last] = last, first
    return True
