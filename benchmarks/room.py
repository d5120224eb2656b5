"""How much any policy could gain under `full`, and the tuning of the bandit. Both go by counted work."""

import dataclasses
import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from unittest import mock

import numpy as np

import rlhh_jax
from benchmarks.harness import Bench, Row
from rlhh_jax.env.solve_play import SolvePlay
from rlhh_jax.evaluation.mixed import spread_instances
from rlhh_jax.evaluation.statistics import ratio_interval
from rlhh_jax.policies import schedules, weights
from rlhh_jax.policies.bandit import Bandit, BanditSettings
from rlhh_jax.policies.sized_actions import SIZED_ACTIONS, TREE_STEPS
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.solver.policy_names import make_policy
from rlhh_jax.solver.run import Run

Maker = Callable[[], rlhh_jax.Problem]
FIRST_TUNING_SEED = 500_000
ROOM_WORK, NUM_ROOM_INSTANCES, ROLLOUT_DEPTH = 3e6, 7, 6
# Changes to the schedule's settings, to its constants, and to the weights of its operators.
_NO_TRIAL = {"_TRIAL_SHARE": 0.001, "_MOST_TRIAL_SHARE": 0.001}
_LONG_PRICING = dict.fromkeys(("_PRICE_SHARE", "_IDLE_PRICE_SHARE", "_SMALL_PRICE_SHARE"), 0.7)
SCHEDULES = {
    "vrptw": (
        ({}, {}, {}),
        ({}, _NO_TRIAL, {}),
        ({}, {"_TRIAL_SHARE": 0.2, "_MOST_TRIAL_SHARE": 0.3}, {}),
        ({"small_size": 50}, {}, {}),
        ({"small_size": 2000}, _NO_TRIAL, {}),
        ({"long_route_length": 1.0}, _NO_TRIAL, {}),
        ({}, {"_SPAN_SHARE": 0.15}, {}),
        ({}, _LONG_PRICING, dict.fromkeys(TREE_STEPS, 20.0)),
    ),
    "bdsp": (
        ({}, {}, {}),
        ({}, {"_STAGE_SHARES": (0.03, 0.1)}, {}),
        ({}, {"_STAGE_SHARES": (0.1, 0.2)}, {}),
        ({}, {"_STAGE_SHARES": (0.05,)}, {}),
        ({}, {"_STAGE_SHARES": ()}, {"proximal_root": 6.0}),
        ({}, {}, {"proximal_root": 6.0}),
        ({"large_root_share": 0.1}, {}, {}),
        ({"large_root_share": 0.7}, {}, {}),
    ),
}
BANDIT_WORK, NUM_BANDIT_INSTANCES = 8e6, {"vrptw": 18, "bdsp": 14}
# For each part of a solve, the arms that the search tries for it. The first is where it starts.
BANDIT_ARMS = {
    "vrptw": (
        (("span_medium",), ("span_short",)),
        (
            ("tree_long",),
            ("tree_medium",),
            ("tree_bound_long", "tree_medium"),
            ("tree_bound_long", "tree_long"),
        ),
        (
            ("polish_medium", "anneal_medium"),
            ("anneal_medium",),
            ("anneal_long",),
            ("polish_short", "anneal_long"),
        ),
        ((), ("ladder_medium",), ("ladder_long",)),
        (("recombine_short",), ()),
    ),
    "bdsp": (
        (("proximal_root_medium",), ("proximal_root_long",), ("polish_short", "proximal_root_medium")),
        (("proximal_dive_short",), ("proximal_dive_medium",)),
        (("proximal_bound_medium",), ("proximal_bound_short",)),
        ((), ("proximal_neighbourhood_short",)),
        ((), ("root_medium", "branch_medium", "tree_medium")),
    ),
}
EXPLORATIONS, FORGETTINGS = (0.3, 0.1, 1.0), (1.0, 0.3, 3.0)


def room(bench: Bench) -> None:
    """Both know each instance's outcome in advance, luck included, so no policy should expect as much."""
    for kind, variants in SCHEDULES.items():
        makers = spread_instances(kind, NUM_ROOM_INSTANCES, FIRST_TUNING_SEED)
        rows = bench.rows(
            {f"{kind}-{number}": partial(_measure_room, make, variants) for number, make in enumerate(makers)}
        ).values()
        usual = [row["schedules"][0] for row in rows]
        for name, areas in {
            f"the best of {len(variants)} schedules for each instance": [
                min(row["schedules"]) for row in rows
            ],
            f"rollouts for the first {ROLLOUT_DEPTH} choices": [row["rollout"] for row in rows],
        }.items():
            print(f"{kind}, {name}: area {{:.2f}} [{{:.2f}}, {{:.2f}}]".format(*ratio_interval(areas, usual)))


def _measure_room(make: Maker, variants: Sequence[tuple[Row, Row, Row]]) -> Row:
    """A rollout tries an action after those chosen so far, and lets the schedule finish."""
    problem, settings, areas = make(), rlhh_jax.FULL.settings, []
    for changes, constants, own_weights in variants:
        changed = dataclasses.replace(settings, schedule=dataclasses.replace(settings.schedule, **changes))
        with mock.patch.dict(vars(schedules), constants), mock.patch.dict(weights._WEIGHTS, own_weights):
            areas.append(_play(problem, dataclasses.replace(rlhh_jax.FULL, settings=changed), None)[0])
    chosen: list[int] = []
    area, applying = _play(problem, rlhh_jax.FULL, chosen)
    while applying and len(chosen) < ROLLOUT_DEPTH:
        outcomes = {action: _play(problem, rlhh_jax.FULL, [*chosen, action]) for action in applying}
        chosen.append(min(outcomes, key=lambda action: outcomes[action][0]))
        area, applying = min(area, outcomes[chosen[-1]][0]), outcomes[chosen[-1]][1]
    return {"schedules": areas, "rollout": area, "chosen": [SIZED_ACTIONS[action].name for action in chosen]}


def _play(
    problem: rlhh_jax.Problem, preset: rlhh_jax.Preset, actions: Sequence[int] | None
) -> tuple[float, list[int]]:
    """The area, and each operator's longest action that applied after the last of these."""
    run = Run(
        problem, preset, Budget(ROOM_WORK), 0, make_policy("cascade", preset, problem=problem), improve=True
    )
    steering, applying = run.steering(), {}
    if actions is not None:
        run.record(steering.start())
        for action in actions:
            run.record(steering.take(action))
        failed = steering.observe().failed if steering.has_choice else range(len(SIZED_ACTIONS))
        applying = {each.subject: number for number, each in enumerate(SIZED_ACTIONS) if number not in failed}
    run.record(steering.finish())
    return steering.area, list(applying.values())


def bandit(bench: Bench) -> None:
    """One setting after the other, by the score that chooses an agent."""
    for kind, parts in BANDIT_ARMS.items():
        axes, makers = (
            [*parts, EXPLORATIONS, FORGETTINGS],
            spread_instances(kind, NUM_BANDIT_INSTANCES[kind], FIRST_TUNING_SEED),
        )
        best = [axis[0] for axis in axes]
        for place in range(len(axes)):
            best = max(_variations(best, place, axes[place]), key=partial(_bandit_score, bench, makers))
        print(f"{kind}: {_bandit_settings(best)}")


def _variations(point: list, place: int, values: Sequence) -> Iterator[list]:
    return ([*point[:place], value, *point[place + 1 :]] for value in values)


def _bandit_settings(point: list) -> BanditSettings:
    return BanditSettings(tuple(arm for part in point[:-2] for arm in part), *point[-2:])


def _bandit_score(bench: Bench, makers: Sequence[Maker], point: list) -> float:
    settings = _bandit_settings(point)
    key = hashlib.sha256(repr(settings).encode()).hexdigest()[:10]
    rows = bench.rows(
        {f"{key}-{number}": partial(_play_bandit, make, settings) for number, make in enumerate(makers)}
    )
    score = float(np.mean([row["score"] for row in rows.values()]))
    print(f"  {score:.3f} {settings}", flush=True)
    return score


def _play_bandit(make: Maker, settings: BanditSettings) -> Row:
    play, policy = SolvePlay(make(), rlhh_jax.FULL, 0, BANDIT_WORK), Bandit(settings)
    while not play.step(policy(play.observe())).terminated:
        pass
    return {"score": play.grade().score}
