"""The agents that pick pricing actions against the best policy that needs no training, and every agent's values."""

from functools import partial

import numpy as np

import rlhh_jax
from benchmarks.harness import Bench, Row
from benchmarks.trained import OTHER_SEEDS, label_of, trained_agents
from examples import graph_network
from rlhh_jax.checkpoints.archive import shipped_agents
from rlhh_jax.env.rewards import return_range
from rlhh_jax.evaluation.generated import FIRST_TEST_SEED, generated_test_set
from rlhh_jax.evaluation.mixed import spread_instances
from rlhh_jax.evaluation.statistics import geometric_mean, mean_interval, ratio_interval
from rlhh_jax.solver.presets import PRESETS
from rlhh_jax.training.rollout import EpisodeTask, run_episode

# Training stops at 80 customers and at 100 trips.
TEST_SIZES = {"vrptw": (50, 75, 100), "bdsp": (60, 90, 120)}
PER_SIZE, TIME_LIMIT = 18, 2.0
HEURISTICS = rlhh_jax.TIMED.agent_action_names
NUM_TIMED, TIMED_LIMIT = 150, 10.0
TIMED_SIZES = {"vrptw": (25, 30, 35, 40, 50), "bdsp": (40, 50, 60, 80, 100)}


def against_baselines(bench: Bench) -> None:
    for kind, sizes in TEST_SIZES.items():
        agent = rlhh_jax.load_checkpoint(f"{kind}-fast")
        validated = [row for row in agent.metadata["validations"] if row["policy"] != "rlhh"]
        baseline = max(validated, key=lambda row: row["score"])["policy"]
        policies = {"rlhh": agent} | {name: name for name in (baseline, "cascade")}
        problems = generated_test_set(kind, sizes, PER_SIZE)
        rows = list(
            bench.rows(
                {
                    f"{problem.name}-{label_of(f'{kind}-fast')}": partial(
                        _compare, problem, "fast", policies, TIME_LIMIT
                    )
                    for problem in problems
                }
            ).values()
        )
        seconds, costs = (
            {name: np.array([row[name][key] for row in rows]) for name in policies}
            for key in ("seconds", "cost")
        )
        print(f"{kind}: {len(rows)} instances; the best baseline on validation is {baseline}")
        for name in policies:
            ratio, excess = (
                ratio_interval(seconds[name], seconds[baseline]),
                mean_interval(costs[name] / costs[baseline] - 1),
            )
            converged = sum(row[name]["converged"] for row in rows)
            print(
                f"  {name}: {geometric_mean(seconds[name]):.3f} s, {converged} converged; "
                "time ratio {:.3f} [{:.3f}, {:.3f}], extra cost {:+.2%} [{:+.2%}, {:+.2%}]".format(
                    *ratio, *excess
                )
            )


def timed(bench: Bench) -> None:
    """The best heuristic is chosen in hindsight, on these very instances. The policies take turns to go first."""
    for kind, sizes in TIMED_SIZES.items():
        agents = {
            label: rlhh_jax.load_checkpoint(path)
            for label, path in trained_agents(bench, f"{kind}-timed").items()
        }
        graph = rlhh_jax.load_checkpoint(
            OTHER_SEEDS / f"{kind}-graph.npz",
            network=graph_network.NETWORK,
            features=graph_network.FEATURES[kind],
        )
        learned = agents | {f"graph.{graph.checksum[:6]}": graph}
        policies, jobs = [*((name, name) for name in (*HEURISTICS, "random")), *learned.items()], {}
        for number in range(NUM_TIMED):
            size, seed, turn = sizes[number % len(sizes)], FIRST_TEST_SEED + number, number % len(policies)
            if kind == "vrptw":
                problem = rlhh_jax.generate_vrptw(size, family=("C1", "R1", "RC1")[number % 3], seed=seed)
            else:
                problem = rlhh_jax.generate_bdsp(size, durations=("uniform", "normal")[number % 2], seed=seed)
            turned = dict(policies[turn:] + policies[:turn])
            jobs["-".join([problem.name, *learned])] = partial(
                _compare, problem, "timed", turned, TIMED_LIMIT
            )
        rows = list(bench.rows(jobs, 1).values())
        seconds = {name: np.array([row[name]["seconds"] for row in rows]) for name, _ in policies}
        best = min(HEURISTICS, key=lambda name: geometric_mean(seconds[name]))
        seconds["all seeds"] = np.exp(np.mean([np.log(seconds[name]) for name in agents], axis=0))
        print(
            f"{kind}: {len(rows)} instances; the best heuristic is {best}, at {geometric_mean(seconds[best]):.3f} s"
        )
        for name, own in seconds.items():
            counted = f"; {sum(row[name]['converged'] for row in rows)} converged" if name in rows[0] else ""
            print(
                f"  {name}: {{:.3f}} [{{:.3f}}, {{:.3f}}]{counted}".format(
                    *ratio_interval(own, seconds[best])
                )
            )
        _print_overheads(rows, list(learned), best, seconds)


def _print_overheads(rows: list[Row], agents: list[str], best: str, seconds: dict[str, np.ndarray]) -> None:
    """Counted work leaves an agent's own time out, so it shows how good its choices are."""
    for name in agents:
        work = ratio_interval(*([row[each]["work"] for row in rows] for each in (name, best)))
        against_seeds = ratio_interval(seconds[name], seconds["all seeds"])
        share = np.mean([row[name]["user_seconds"] / row[name]["seconds"] for row in rows])
        print(
            f"  {name}: work {{:.3f}} [{{:.3f}}, {{:.3f}}]; time against all seeds {{:.3f}} [{{:.3f}}, {{:.3f}}]; "
            f"{share:.1%} in a user's code".format(*work, *against_seeds)
        )


def values(bench: Bench) -> None:
    """Those of every allowed action, in the agent's own episodes on test instances."""
    for name, row in bench.rows(
        {f"{name}-{label_of(name)}": partial(_values, name) for name in shipped_agents()}
    ).items():
        print(
            f"{name}: {{:.3f}} to {{:.3f}}; its rewards allow {{:.3f}} to {{:.3f}}".format(
                *row["seen"], *row["allowed"]
            )
        )


def _values(name: str) -> Row:
    agent = rlhh_jax.load_checkpoint(name)
    preset, settings, seen = PRESETS[agent.preset], agent.metadata["configuration"], []
    if preset.operators:
        problems = [make() for make in spread_instances(agent.problem, 9, FIRST_TEST_SEED)]
    else:
        problems = generated_test_set(agent.problem, (25, 50, 100, 200), 6)
    for problem in problems:
        rollout = run_episode(EpisodeTask(problem, preset, agent.weights, 0.0, 0, settings["work_limit"]))
        seen += agent.weights.q_values(rollout.features[:-1])[rollout.allowed[:-1]].tolist()
    allowed = return_range(preset, settings["discount"], settings["work_limit"])
    return {"seen": [min(seen), max(seen)], "allowed": [settings["reward_scale"] * each for each in allowed]}


def _compare(problem: rlhh_jax.Problem, preset: str, policies: dict[str, object], seconds: float) -> Row:
    comparison = rlhh_jax.evaluate([problem], preset=preset, policies=policies, time_limit=seconds)
    return {
        name: {
            "seconds": comparison.root_seconds(name)[0],
            "cost": run.cost,
            "work": run.work,
            "user_seconds": run.user_seconds,
            "converged": run.converged,
        }
        for name, run in comparison.runs[0].items()
    }
