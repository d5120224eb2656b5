"""File systems without `flock`, and the SLURM script."""

import errno
import fcntl
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import rlhh_jax as rlhh
from rlhh_jax.runtime.executors import open_executor
from rlhh_jax.training import lock
from rlhh_jax.training.workdir import Workdir

SETTINGS = rlhh.TrainSettings(num_validation=1, buffer_size=50, validate_every=1)
# A trainer on another node is killed while it holds the folder.
KILLED = """
import errno, fcntl, os, pathlib, socket, sys
def refuse(*_):
    raise OSError(errno.ENOSYS, "no flock")
fcntl.flock, socket.gethostname = refuse, lambda: "another-node"
from rlhh_jax.training import lock
lock.LEASE_SECONDS = 1.0
with lock.hold_folder(pathlib.Path(sys.argv[1])):
    os.kill(os.getpid(), 9)
"""
# Starts each task on this machine, and waits for all.
SRUN = """#!/bin/bash
while [[ $1 == --* ]]; do shift; done
for ((task = 0; task < SLURM_NTASKS; task++)); do SLURM_PROCID=$task "$@" & tasks+=($!); done
wait "${tasks[0]}"; status=$?
wait
exit $status
"""


def train(workdir, num_episodes):
    return rlhh.train(rlhh.generate_bdsp(9), num_episodes=num_episodes, workdir=workdir, settings=SETTINGS)


def without_flock(monkeypatch, code=errno.ENOSYS):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def test_without_flock_a_run_resumes_after_a_kill(tmp_path, monkeypatch, code):
    without_flock(monkeypatch, code)
    train(tmp_path, 1)
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path]).returncode == -9
    assert (tmp_path / ".lease").exists() and train(tmp_path, 2).metadata["episodes_run"] == 2


def test_without_flock_a_living_trainer_keeps_its_folder(tmp_path, monkeypatch):
    without_flock(monkeypatch)
    faults = []

    def second_trainer():
        with pytest.raises(rlhh.InputError, match="another trainer is running") as fault:
            train(tmp_path, 1)
        faults.append(fault)

    with lock.hold_folder(tmp_path):
        thread = threading.Thread(target=second_trainer)
        thread.start()
        thread.join()
    assert faults


def test_a_trainer_that_has_lost_its_lease_writes_nothing(tmp_path, monkeypatch):
    without_flock(monkeypatch)
    with lock.hold_folder(tmp_path) as is_lost:
        (tmp_path / ".lease").unlink()
        assert is_lost.wait(30)
        with pytest.raises(rlhh.InputError, match="taken over"):
            Workdir(tmp_path, is_lost).save(rlhh.load_checkpoint("bdsp-paper"), None, [])
    assert not list(tmp_path.glob("*.npz"))


def test_workers_leave_the_gpu_to_the_learner(monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    with open_executor(num_workers=2) as executor:
        assert executor.submit(os.getenv, "JAX_PLATFORMS")() == "cpu" and "JAX_PLATFORMS" not in os.environ


def test_the_slurm_script_trains_and_ends_its_cluster(tmp_path):
    (tmp_path / "srun").write_text(SRUN)
    (tmp_path / "srun").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = {"PATH": path, "SLURM_NTASKS": "3", "SLURM_JOB_ID": "7", "SCHEDULER_HOST": "127.0.0.1"}
    script, workdir = Path(__file__).parents[2] / "launch" / "slurm.sh", tmp_path / "a run"
    flags = [f"--instances={rlhh.sample_path('gtfs')}", "--num_episodes=2", "--num_validation=1"]
    job = subprocess.run(
        ["bash", script, workdir, *flags],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert job.returncode == 0, job.stderr
    assert rlhh.load_checkpoint(workdir).metadata["episodes_run"] == 2 and not list(
        workdir.glob("scheduler*")
    )
    assert "Registered to" in job.stderr and ":8786" not in job.stderr
