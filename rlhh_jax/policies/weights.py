"""How the hand-written schedule shares out the work once each operator has had its first turn."""

from collections.abc import Iterable, Sequence

from rlhh_jax.policies.sized_actions import TREE_STEPS
from rlhh_jax.policies.solve_observation import SolveObservation

# The parts of the work that the operators get. The steps of the tree count together.
_WEIGHTS = {
    **dict.fromkeys(("anneal", "decompose"), 4.0),
    "construct": 2.0,
    "proximal_root": 2.0,
    **dict.fromkeys(("ladder", "span", "branch", "proximal_neighbourhood"), 1.0),
    "proximal_dive": 0.6,
    **dict.fromkeys(("root", "lower_duals", "neighbourhood"), 0.5),
    "polish": 0.1,
    **dict.fromkeys(TREE_STEPS, 6.0),
}
_PRIMAL = ("anneal", "polish", "neighbourhood", "decompose", "proximal_neighbourhood")
# The share of the other lanes' work that counts as annealing's: in a large problem, and up to a size in a small one.
_HELPED_SHARE, _SMALL_HELPED_SHARE, _MAX_SMALL_SIZE = 0.5, 2.0, 250
# Work that an operator did before its last gain counts by only this share.
_GAIN_SHARE = 0.25
# A bound has its whole weight while its recent gain is this share of the gap. With less, its weight falls with the
# square, down to the second share. A share of what the tree promises counts as a recent gain.
_RISING_SHARE, _LEAST_RISING_SHARE, _PROMISE_SHARE = 0.08, 0.1, 0.3


def most_owed_first(state: SolveObservation, names: Iterable[str]) -> list[str]:
    """These operators, in order of the work that each has had for its weight."""
    return sorted(names, key=lambda name: _counted_work(state, name) / _WEIGHTS[name])


def _counted_work(state: SolveObservation, name: str) -> float:
    record = state[name]
    if name in TREE_STEPS:
        return _bound_work(state, TREE_STEPS, _PROMISE_SHARE * state.promise)
    if name == "span":
        return _bound_work(state, (name,), 0.0)
    if name == "root":  # Its first turn does not count.
        return record.work - state["round"].root_work
    # Gains are too rare and too large to go by while the proximal root applies.
    own = record.work if state["proximal_root"].applies else record.idle_work + _GAIN_SHARE * record.work
    return own + _helpers_work(state) * _WEIGHTS[name] / _WEIGHTS["anneal"] * (name in _PRIMAL)


def _helpers_work(state: SolveObservation) -> float:
    """The other lanes have spent all their work on solutions."""
    share = _HELPED_SHARE if state.size > _MAX_SMALL_SIZE else _SMALL_HELPED_SHARE
    return share * (state.num_lanes - 1) * sum(record.work for record in state.records.values())


def _bound_work(state: SolveObservation, names: Sequence[str], promise: float) -> float:
    """Weight the work of operators on the bound by their recent gain, since a bound never quite stops rising."""
    rising = ((promise + sum(state[name].recent_gain for name in names)) / _RISING_SHARE) ** 2
    return _GAIN_SHARE * sum(state[name].work for name in names) / min(1.0, max(_LEAST_RISING_SHARE, rising))
