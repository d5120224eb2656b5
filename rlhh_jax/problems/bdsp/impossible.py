"""The trips that lie in no duty, and why."""

from collections.abc import Mapping

import numpy as np

from rlhh_jax.errors import InputError, InvalidSolutionError, listed
from rlhh_jax.pricing.network import Search
from rlhh_jax.problems.bdsp.rule_set import RuleSet
from rlhh_jax.runtime.budget import Budget

# Beyond this, the solve itself finds out.
_MOST_WORK = 5e6


def impossible_trips(rule_set: RuleSet) -> dict[int, str]:
    """The cause for each, in words that go after "trip 7:"."""
    timetable, causes = rule_set.timetable, dict[int, str]()
    for rule, longest in rule_set.too_long():
        for item in np.flatnonzero(timetable.end - timetable.start > longest).tolist():
            causes.setdefault(item, f"{rule} is {longest:.8g}")
    if not (timetable.depots or timetable.places.sign_on or timetable.places.sign_off):
        return causes
    stranded = {}
    for item in set(range(len(timetable.trips))).difference(causes):
        try:
            rule_set.assess((item,))
        except InvalidSolutionError:
            stranded[item] = (
                f"there is no way there and back{' from a depot' * bool(timetable.depots)} {rule_set.reach}"
            )
    return causes | {item: stranded[item] for item in _in_no_duty(rule_set, set(stranded))}


def refusal(rule_set: RuleSet, causes: Mapping[int, str]) -> InputError:
    return InputError(
        f"{describe(rule_set, causes)}: no driver may drive {'it' if len(causes) == 1 else 'them'}. "
        "Change the rule, cut a feed's trips at relief_points, or leave such trips out with skip_impossible_trips"
    )


def describe(rule_set: RuleSet, causes: Mapping[int, str]) -> str:
    sentences = []
    for cause in dict.fromkeys(causes.values()):
        trips = [rule_set.timetable.trips[item] for item in sorted(causes) if causes[item] == cause]
        if len(trips) == 1:
            sentences.append(
                f"trip {trips[0].id} takes {trips[0].end - trips[0].start:.10g} minutes, but {cause}"
            )
        else:
            names = listed([f"{trip.id} ({trip.end - trip.start:.10g} minutes)" for trip in trips], most=50)
            sentences.append(f"{len(trips)} trips are impossible, as {cause}: {names}")
    return "; ".join(sentences)


def _in_no_duty(rule_set: RuleSet, doubtful: set[int]) -> list[int]:
    """Other trips may take a driver to one, or home from it, sooner than travel does. Pricing finds such duties."""
    if not doubtful:
        return []
    network, budget = rule_set.network, Budget(_MOST_WORK)
    pricer, everything = network.make_pricer(), np.ones(network.num_arcs, bool)
    prize = 2 * (rule_set.cost_range.most + rule_set.cost_range.most_per_trip * network.num_items)
    while doubtful:
        duals = np.zeros(network.num_items)
        duals[list(doubtful)] = prize
        priced = pricer.price(
            network.reduced_costs(duals), everything, Search(8, max_columns=len(duals)), budget
        )
        if not priced.paths:
            return sorted(doubtful) if priced.lower_bound >= 0 else []
        doubtful = doubtful.difference(*priced.paths)
    return []
