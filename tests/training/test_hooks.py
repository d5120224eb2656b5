"""What a researcher can put in place of a preset's own. These tests use the public names alone."""

import csv
import json
import zipfile
from dataclasses import replace

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest
from flax import nnx

import rlhh_jax as rlhh
from rlhh_jax.agent import GraphQNetwork, load_agent
from tests.training.clusters import dask_cluster

PROBLEMS = [rlhh.generate_bdsp(14, seed=seed) for seed in range(3)]
SMALL = {"num_validation": 1, "lookahead": 2, "buffer_size": 300, "batch_size": 8, "exploration_episodes": 2}


def train(workdir, num_episodes=4, preset="paper", changes=None, problems=PROBLEMS, **options):
    settings = replace(
        rlhh.TrainSettings.for_preset(preset), **SMALL | {"validate_every": 2} | (changes or {})
    )
    return rlhh.train(
        problems, num_episodes=num_episodes, workdir=workdir, preset=preset, settings=settings, **options
    )


def metrics(workdir):
    return list(csv.DictReader((workdir / "metrics.csv").read_text().splitlines()))


def actions(agent, problem=PROBLEMS[0]):
    return [step.action for step in rlhh.solve(problem, checkpoint=agent).history if step.action]


def some_features(name="bdsp-paper"):
    return rlhh.make_gym_env(PROBLEMS, name.partition("-")[2]).reset(seed=0)[0]


def values(source, features, **options):
    agent, state = load_agent(source, **options)
    return np.asarray(agent.q_values(state, features))


class Biased(nn.Module):
    """However it is trained, its favourite action stays far ahead."""

    favourite: int
    num_actions: int = 5

    @nn.compact
    def __call__(self, features):
        return nn.tanh(nn.Dense(self.num_actions)(features)) + 3 * jax.nn.one_hot(
            self.favourite, self.num_actions
        )


def graph(observation):
    return observation.graph(pad_to=16, arcs_per_node=3)


GRAPH_HOOKS = {"network": GraphQNetwork(5, width=4, num_rounds=1, hidden_sizes=(8,)), "features": graph}


def test_a_network_acts_and_its_checkpoint_takes_the_module_again(tmp_path):
    assert set(actions(train(tmp_path, network=Biased(3)))) == {"bn"}
    assert set(actions(rlhh.load_checkpoint(tmp_path, network=Biased(3)))) == {"bn"}
    assert values(tmp_path, some_features(), network=Biased(3)).argmax() == 3
    for name in ("best.npz", "latest.npz"):
        with np.load(tmp_path / name, allow_pickle=False) as arrays:
            assert "variables/params/Dense_0/kernel" in dict(arrays)
        assert b"cloudpickle" not in (tmp_path / name).read_bytes() and zipfile.is_zipfile(tmp_path / name)
    for use in (actions, load_agent):
        with pytest.raises(
            rlhh.InputError, match=r"trained with the network Biased\(favourite=3\).*give it again"
        ):
            use(tmp_path)
    with pytest.raises(rlhh.InputError, match=r"not with Biased\(favourite=2\)"):
        rlhh.load_checkpoint(tmp_path, network=Biased(2))
    with pytest.raises(rlhh.InputError, match=r"network was Biased.* and is now None"):
        train(tmp_path, 6)


def test_an_nnx_network_is_trained_and_loaded(tmp_path):
    def module(seed):
        return nnx.Linear(22, 5, rngs=nnx.Rngs(seed))

    agent, features = train(tmp_path, network=module(0)), some_features()
    np.testing.assert_array_equal(values(tmp_path, features, network=module(1)), values(agent, features))
    assert actions(agent)[0] == rlhh.PAPER.action_names[values(agent, features).argmax()]


def test_an_optimizer_takes_adams_place(tmp_path):
    def moved(name, **options):
        seen = []
        for total in (2, 4):
            train(tmp_path / name, total, **options)
            seen.append(values(tmp_path / name / "latest.npz", some_features()))
        return not np.array_equal(*seen)

    assert moved("adam") and not moved("frozen", optimizer=optax.set_to_zero())
    with pytest.raises(rlhh.InputError, match="another network, optimizer or features"):
        train(tmp_path / "frozen", 6, optimizer=optax.adam(0.1))
    with pytest.raises(rlhh.InputError, match="optimizer was None"):
        train(tmp_path / "adam", 6, optimizer=optax.adam(0.1))


def test_features_are_what_the_agent_sees_in_training_and_in_a_solve(tmp_path):
    seen = []

    def two_numbers(observation):
        seen.append([observation.iteration, observation.duals.max()])
        return seen[-1]

    agent = train(tmp_path, features=two_numbers)
    assert len(agent.feature_names) == 2
    seen.clear()
    taken = actions(rlhh.load_checkpoint(tmp_path, features=two_numbers))
    assert taken == [
        rlhh.PAPER.action_names[best] for best in values(tmp_path, np.array(seen)).argmax(axis=1)
    ]
    with pytest.raises(rlhh.InputError, match="trained with the features two_numbers"):
        actions(tmp_path)


@pytest.mark.parametrize("preset", ["paper", "timed"])
def test_an_agent_learns_what_a_reward_pays_for(tmp_path, preset):
    changes = {
        "learning_rate": 0.01,
        "discount": 0.1,
        "reward_scale": 1.0,
        "exploration_episodes": 8,
        "updates_per_transition": 4,
    }
    agent = train(tmp_path, 8, preset, changes, reward=lambda step: 5.0 if step.action == "bp" else 0.0)
    assert set(actions(agent)) == {"bp"}
    scores = {row["policy"]: row["score"] for row in agent.metadata["validations"]}
    assert scores["rlhh"] == scores["bp"] > scores["be1"] == 0


def test_a_step_tells_what_came_of_its_action(tmp_path):
    steps = []

    def note(step):
        steps.append(step)
        return step.before.lp_value - step.after.lp_value

    train(tmp_path, 1, problems=PROBLEMS[0], reward=note, changes={"validate_every": 1})
    result, (episode,) = rlhh.solve(PROBLEMS[0], preset="paper"), metrics(tmp_path)
    first = steps[: [step.terminated for step in steps].index(True) + 1]
    assert [step.after.iteration for step in first] == list(range(1, len(first) + 1))
    assert float(episode["return"]) == pytest.approx(first[0].before.lp_value - result.lp_value, rel=1e-5)
    assert first[-1].after.cost >= result.lower_bound and first[-1].reward > 50
    assert all(step.work > 0 and step.action in rlhh.PAPER.action_names for step in first)


def test_a_named_reward_is_used_and_a_misspelt_one_refused(tmp_path):
    train(tmp_path, 2, reward="work")
    assert all(float(row["return"]) < 0 for row in metrics(tmp_path))
    with pytest.raises(rlhh.InputError, match="preset_reward was work"):
        train(tmp_path)
    for reward, message in (("wrok", "no reward 'wrok'"), (len, r"train\(..., reward=\)")):
        with pytest.raises(rlhh.InputError, match=message):
            replace(rlhh.PAPER, reward=reward)
    for reward, message in (("wrok", "no reward 'wrok'"), ("gap", "does not fit")):
        with pytest.raises(rlhh.InputError, match=message):
            train(tmp_path, reward=reward)


@pytest.mark.parametrize("name", ["bdsp-paper", "bdsp-timed", "bdsp-full"])
def test_training_starts_from_an_initial_agents_values(tmp_path, name):
    preset, features = name.partition("-")[2], some_features(name)
    best = train(tmp_path, 2, preset, {"work_limit": 1e5}, initial_agent=name, optimizer=optax.set_to_zero())
    np.testing.assert_allclose(values(tmp_path / "latest.npz", features), values(name, features), atol=1e-4)
    assert best.metadata["episode"] == 0 and float(metrics(tmp_path)[0]["epsilon"]) < 0.5


def test_an_initial_agent_brings_its_network_and_features(tmp_path):
    first = train(tmp_path / "first", 2, **GRAPH_HOOKS)
    tuned = train(tmp_path / "second", 2, initial_agent=first, optimizer=optax.set_to_zero(), seed=1)
    assert tuned.checksum == first.checksum and actions(tuned) == actions(first)
    with pytest.raises(rlhh.InputError, match="give it again"):
        train(tmp_path / "third", initial_agent=tmp_path / "first")


def test_a_graph_agent_is_the_same_after_a_resume_on_workers_and_on_dask(tmp_path):
    # The lambda and the Dense layer's initialisers are closures, which the standard pickle refuses.
    network = nn.Sequential([GRAPH_HOOKS["network"], nn.Dense(5)])
    hooks = {
        "network": network,
        "features": lambda seen: graph(seen),
        "reward": lambda step: -step.work / 1e3,
    }
    straight, split = tmp_path / "straight", tmp_path / "split"
    agent = train(straight, 8, "timed", **hooks)
    train(split, 2, "timed", **hooks)
    train(split, 5, "timed", num_workers=2, **hooks)
    with dask_cluster(1) as (address, _):
        train(split, 8, "timed", scheduler=address, **hooks)
        larger = rlhh.generate_bdsp(20)
        (run,) = rlhh.evaluate([larger], checkpoint=agent, policies=["rlhh", "be1"], scheduler=address).runs
    assert metrics(split) == metrics(straight) and any(row["loss"] for row in metrics(split))
    assert len({rlhh.load_checkpoint(folder / "latest.npz").checksum for folder in (straight, split)}) == 1
    assert [step.action for step in run["rlhh"].history if step.action] == actions(agent, larger)
    assert run["rlhh"].user_seconds > run["be1"].user_seconds == 0


def test_load_agent_gives_a_graph_agents_choices_at_any_size(tmp_path):
    trained = train(tmp_path, preset="timed", **GRAPH_HOOKS)
    agent, state = load_agent(tmp_path, network=GRAPH_HOOKS["network"])

    def policy(observation):
        allowed = np.array([action not in observation.failed for action in range(5)])
        return int(agent.act(state, graph(observation), jax.random.key(0), 0.0, allowed))

    problem = rlhh.generate_bdsp(20)
    history = rlhh.solve(problem, preset="timed", policy=policy).history
    assert [step.action for step in history if step.action] == actions(trained, problem)


def test_the_hooks_work_under_full(tmp_path):
    problem = rlhh.generate_bdsp(60, durations="normal", seed=4)
    names = rlhh.FULL.agent_action_names
    network = Biased(names.index("root_short"), len(names))
    hooks = {"network": network, "features": lambda seen: [seen.gap, seen.elapsed], "reward": lambda step: -1}
    agent = train(tmp_path, 4, "full", {"work_limit": 1e5}, problem, **hooks)
    assert all(float(row["return"]) == -int(row["steps"]) for row in metrics(tmp_path))
    history = rlhh.solve(problem, checkpoint=agent, work_limit=1e5).history
    assert next(step.choice for step in history if step.choice) == "root_short"


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"network": nn.Dense(4)}, "each of the preset's 5 actions"),
        ({"network": Biased}, "not a class"),
        ({"network": len}, "must be a Flax module"),
        ({"optimizer": optax.adam}, "must be one of Optax"),
        ({"features": graph}, "need network="),
        ({"features": lambda seen: None}, "returned None"),
        ({"features": lambda seen: [np.nan]}, "not finite"),
        ({"features": lambda seen: np.ones(1 + seen.iteration)}, "same shapes"),
        ({"reward": lambda step: None}, "finite number"),
        ({"initial_agent": "bdsp-fast"}, "the checkpoint has the actions"),
        ({"initial_agent": "bdsp-paper", "network": nn.Dense(5)}, "the preset's own network"),
        ({"initial_agent": "bdsp-paper", "changes": {"hidden_sizes": (7,)}}, "hidden_sizes"),
    ],
)
def test_a_hook_that_cannot_work_is_refused(tmp_path, hooks, message):
    with pytest.raises(rlhh.InputError, match=message):
        train(tmp_path, **hooks)


def test_a_short_run_has_a_learning_curve_and_each_episodes_cost(tmp_path):
    best = train(tmp_path, 10, problems=PROBLEMS[0], changes={"validate_every": 1000, "work_limit": 9000})
    assert [row["episode"] for row in best.metadata["validations"] if row["policy"] == "rlhh"] == [
        2,
        4,
        6,
        8,
        10,
    ]
    rows, optimum = metrics(tmp_path), rlhh.solve(PROBLEMS[0]).cost
    assert "0" in {row["terminated"] for row in rows}
    assert all(optimum <= float(row["cost"]) < 3 * optimum for row in rows)
    with np.load(tmp_path / "best.npz") as arrays:
        assert json.loads(arrays["header"].tobytes())["version"] == 1
