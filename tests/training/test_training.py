import csv
import dataclasses
import errno
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import rlhh_jax as rlhh
from rlhh_jax.runtime.executors import WorkerLostError, open_executor
from rlhh_jax.training.rollout import Rollout
from rlhh_jax.training.workdir import open_workdir
from tests.training.clusters import dask_cluster
from tests.training.learners import vector_learner

SMALL = {
    "validate_every": 4,
    "num_validation": 1,
    "lookahead": 3,
    "buffer_size": 300,
    "batch_size": 8,
    "exploration_episodes": 3,
}
SETTINGS = rlhh.TrainSettings(**SMALL)
PROBLEMS = [rlhh.generate_bdsp(14, seed=seed) for seed in range(3)]


def train(workdir, num_episodes=12, **options):
    return rlhh.train(
        PROBLEMS, num_episodes=num_episodes, workdir=workdir, **{"settings": SETTINGS} | options
    )


def outcome(workdir):
    latest = rlhh.load_checkpoint(workdir / "latest.npz")
    return [array.tobytes() for array in latest.weights.to_arrays().values()], (
        workdir / "metrics.csv"
    ).read_text()


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("straight")
    train(workdir)
    return workdir


def test_a_run_leaves_checkpoints_metrics_and_its_configuration(straight):
    assert json.loads((straight / "config.json").read_text())["batch_size"] == 8
    rows = list(csv.DictReader((straight / "metrics.csv").read_text().splitlines()))
    assert [int(row["episode"]) for row in rows] == list(range(1, 13)) and any(row["loss"] for row in rows)
    best = rlhh.load_checkpoint(straight)
    scores = {row["episode"]: row["score"] for row in best.metadata["validations"] if row["policy"] == "rlhh"}
    assert list(scores) == [4, 8, 12] and best.metadata["episode"] == max(scores, key=scores.get)
    assert b"training/return" in min((straight / "tensorboard").iterdir()).read_bytes()


def test_the_learners_state_is_saved_without_the_buffers_empty_rows():
    first, second = (vector_learner(SETTINGS, 2, *np.ones((2, 3), np.float32), seed=0) for _ in range(2))
    features = np.arange(18, dtype=np.float32).reshape(6, 3)
    rollout = Rollout(features, np.ones((6, 2), bool), np.ones(5, np.int32), np.ones(5), True, 1, 0)
    first.learn(rollout)
    assert first.to_arrays()["leaf/buffer/data/obs"].shape == (5, 3)
    second.restore(first.to_arrays())
    for learner in (first, second):
        learner.learn(rollout)
    np.testing.assert_equal(second.to_arrays(), first.to_arrays())
    saved = first.to_arrays()
    with pytest.raises(ValueError, match="buffer/data/obs"):
        second.restore(saved | {"leaf/buffer/data/obs": saved["leaf/buffer/data/obs"][:-1]})


def test_workers_and_interruptions_do_not_change_the_weights(straight, tmp_path):
    def interrupt(progress):
        if progress.episode == 7:
            raise KeyboardInterrupt

    train(tmp_path, 5)
    assert outcome(tmp_path)[0] != outcome(straight)[0]
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, callback=interrupt)
    train(tmp_path, num_workers=2)
    assert outcome(tmp_path) == outcome(straight)


def test_a_full_disk_leaves_a_whole_checkpoint(straight, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(rlhh.InputError, match="No space left"):
        train(tmp_path, callback=lambda progress: progress.episode == 6 and patch.setattr(os, "fsync", full))
    assert rlhh.load_checkpoint(tmp_path / "latest.npz").metadata["episode"] == 4
    train(tmp_path)
    assert outcome(tmp_path) == outcome(straight)


def test_dask_gives_the_same_weights_though_a_worker_ends(straight, tmp_path):
    with dask_cluster(2) as (address, workers):
        train(
            tmp_path, scheduler=address, callback=lambda progress: progress.episode == 5 and workers[0].kill()
        )
        assert workers[0].wait() == -signal.SIGKILL
    assert outcome(tmp_path) == outcome(straight)


def test_a_lost_worker_costs_only_its_task(tmp_path):
    mark = str(tmp_path / "died")
    dies_once = f"__import__('os').path.exists({mark!r}) or (open({mark!r}, 'w'), __import__('os')._exit(1))"
    with open_executor(num_workers=2) as executor:
        assert list(executor.run_tasks(eval, ["1", dies_once, "3"])) == [1, True, 3]
        with pytest.raises(ZeroDivisionError):
            executor.submit(eval, "1 / 0")()
        with pytest.raises(WorkerLostError):
            executor.submit(os._exit, 1)()


def test_a_resume_with_other_settings_and_a_second_trainer_are_refused(straight):
    with pytest.raises(rlhh.InputError, match="seed was 0 and is now 1"):
        train(straight, seed=1)
    with pytest.raises(rlhh.InputError, match="instances was 3 given"):
        rlhh.train(PROBLEMS[0], num_episodes=12, workdir=straight, settings=SETTINGS)
    with open_workdir(straight), pytest.raises(rlhh.InputError, match="another trainer"):
        train(straight)


@pytest.mark.parametrize("dueling", [False, True])
def test_numpy_applies_the_weights_as_flax_does(dueling):
    features = np.random.default_rng(0).normal(0, 9, (20, 6)).astype(np.float32)
    learner = vector_learner(
        dataclasses.replace(SETTINGS, dueling=dueling), 4, features[0], np.full(6, 2, np.float32), 0
    )
    weights = learner.weights()
    expected = learner.agent.q_values(learner.state, np.clip((features - features[0]) / 2, -5, 5))
    np.testing.assert_allclose(weights.q_values(features), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("terminated", "rewards", "following", "done"),
    [(True, [2, 4, 4], [2, 3, 3], [False, True, True]), (False, [2, 4], [2, 3], [False, False])],
)
def test_two_step_returns(terminated, rewards, following, done):
    rollout = Rollout(
        np.arange(4.0)[:, None],
        np.ones((4, 1), bool),
        np.zeros(3, int),
        np.array([1.0, 2, 4]),
        terminated,
        0,
        0,
    )
    steps = rollout.steps(2, 0.5)
    assert (steps.reward.tolist(), steps.next_state.tolist(), steps.done.tolist()) == (
        rewards,
        following,
        done,
    )


# A background job inherits an ignored SIGINT, which a terminal's would not.
RLHH = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("rlhh_jax", run_name="__main__")
"""


def start_trainer(workdir, num_episodes, num_workers):
    flags = [f"--{name}={value}" for name, value in (SMALL | {"validate_every": 1}).items()]
    flags += [f"--workdir={workdir}", f"--num_episodes={num_episodes}", f"--num_workers={num_workers}"]
    return subprocess.Popen(
        [sys.executable, "-c", RLHH, "train", f"--instances={rlhh.sample_path('gtfs')}", *flags],
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def await_checkpoint(trainer, workdir):
    def stamp():
        return (workdir / "latest.npz").stat().st_mtime_ns if (workdir / "latest.npz").exists() else None

    before = stamp()
    while stamp() == before:
        assert trainer.poll() is None
        time.sleep(0.005)


@pytest.mark.parametrize("num_kills", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_sigkill_at_random_moments_changes_nothing(tmp_path, num_kills):
    """This run saves after every short episode, so many kills land in a write."""
    rng, killed = np.random.default_rng(0), tmp_path / "killed"
    for _ in range(num_kills):
        trainer = start_trainer(killed, 10**6, 1)
        await_checkpoint(trainer, killed)
        time.sleep(rng.uniform(0, 0.15))
        trainer.kill()
        trainer.wait()
    total = rlhh.load_checkpoint(killed / "latest.npz").metadata["episode"] + 2
    assert [start_trainer(folder, total, 1).wait() for folder in (killed, tmp_path / "whole")] == [0, 0]
    assert outcome(killed) == outcome(tmp_path / "whole") and not list(killed.glob("*.partial"))


def test_ctrl_c_saves_and_leaves_no_worker(tmp_path):
    trainer = start_trainer(tmp_path, 10**6, 2)
    await_checkpoint(trainer, tmp_path)
    children = psutil.Process(trainer.pid).children()
    os.killpg(trainer.pid, signal.SIGINT)
    assert trainer.wait(60) == 130 and len(children) >= 2
    _, alive = psutil.wait_procs(children, timeout=5)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert rlhh.load_checkpoint(tmp_path / "latest.npz", with_state=True).state
