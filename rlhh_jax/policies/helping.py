"""The hand-written policy of all lanes but the first. They look for solutions, while that works on the bound."""

from collections.abc import Iterator

from rlhh_jax.policies.solve_observation import SolveObservation

_UNBROKEN = ("polish", "anneal", "recombine", "proximal_dive")
# They never run the last, but wait for an estimate where it applies.
HELPING_OPERATORS = ("construct", *_UNBROKEN, "proximal_neighbourhood", "decompose", "proximal_root")
# Dives in the whole timetable get so many times the work of those in parts.
_DIVE_RATIO = 1.5
# Up to so many trips, dives without an estimate get as much as coolings.
_MAX_DIVING_SIZE = 500
# No cooling starts with less time left than this share of what those before took on average.
_LEAST_COOLING_SHARE = 0.4


def helping_schedule(state: SolveObservation) -> int | None:
    return state.first_that_applies(_wishes(state))


def is_too_late_to_cool(state: SolveObservation) -> bool:
    """A far shorter cooling would not catch up with the incumbent, but parts of that can still gain."""
    anneal = state["anneal"]
    return (
        1 - state.elapsed
    ) * anneal.num_tasks < _LEAST_COOLING_SHARE * anneal.limit_share and state.elapsed < 1


def _wishes(state: SolveObservation) -> Iterator[str]:
    yield "construct"
    yield from (name for name in _UNBROKEN if state[name].busy)
    if state["polish"].num_tasks == 0:
        yield "polish"
    if state["proximal_root"].applies or state["proximal_dive"].applies:
        if state["proximal_dive"].work <= _DIVE_RATIO * (
            state["proximal_neighbourhood"].work + state["decompose"].work
        ):
            yield "proximal_dive"
        yield from ("proximal_neighbourhood", "decompose")
    if state["anneal"].num_tasks > state["recombine"].num_tasks:
        yield "recombine"
    if is_too_late_to_cool(state) or (
        state.prefers_proximal_master
        and state.size <= _MAX_DIVING_SIZE
        and state["decompose"].work < state["anneal"].work
    ):
        yield "decompose"
    yield "anneal"
