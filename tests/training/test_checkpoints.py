import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.checkpoints.archive import shipped_agents

RUN_V1 = Path(__file__).parent.parent / "fixtures" / "run_v1"


def test_a_version_1_run_still_solves_and_resumes(tmp_path):
    assert rlhh.solve(rlhh.generate_bdsp(10), checkpoint=RUN_V1).converged
    workdir = shutil.copytree(RUN_V1, tmp_path / "run")
    settings = rlhh.TrainSettings(buffer_size=20, hidden_sizes=(4,), lookahead=2, num_validation=1)
    best = rlhh.train("bdsp", num_episodes=3, workdir=workdir, settings=settings)
    assert best.metadata["episodes_run"] == 3 and best.metadata["validations"][0]["episode"] == 2


@pytest.mark.parametrize("name", ["bdsp-fast", "bdsp-paper", "vrptw-fast", "vrptw-paper"])
def test_each_shipped_agent_fits_its_preset(name):
    problem = rlhh.generate_bdsp(10) if name.startswith("bdsp") else rlhh.generate_vrptw(10)
    result = rlhh.solve(problem, checkpoint=name, work_limit=2e5)
    assert name in shipped_agents() and name == f"{problem.kind}-{result.preset}" and result.converged


def test_each_fault_has_its_own_message(tmp_path):
    path, content = tmp_path / "agent.npz", (RUN_V1 / "best.npz").read_bytes()
    with pytest.raises(rlhh.InputError, match="no checkpoint at"):
        rlhh.load_checkpoint(path)
    for length in range(0, len(content), 97):
        path.write_bytes(content[:length])
        with pytest.raises(rlhh.InputError, match="truncated"):
            rlhh.load_checkpoint(path)
    arrays = dict(np.load(RUN_V1 / "best.npz"))
    newer = json.dumps(json.loads(arrays["header"].tobytes()) | {"version": 3}).encode()
    for change, message in [
        ({"header": np.frombuffer(newer, np.uint8)}, "version 3, which is newer"),
        ({"bias_0": np.zeros(3)}, "layers do not lead"),
        ({"mean": np.array([{}], object)}, "allow_pickle"),
    ]:
        np.savez(path, **arrays | change)
        with pytest.raises(rlhh.InputError, match=message):
            rlhh.load_checkpoint(path)


def with_other_near3(preset):
    attempt = replace(preset.actions[0].attempts[0], strength=40)
    return replace(preset, actions=(rlhh.Action("near3", (attempt,)), *preset.actions[1:]))


def test_an_agent_is_refused_an_action_that_kept_its_name_but_not_its_attempts(tmp_path):
    problem, changed = rlhh.generate_bdsp(10), with_other_near3(rlhh.FAST)
    settings = replace(rlhh.TrainSettings.for_preset("fast"), num_validation=1, buffer_size=20, batch_size=4)
    rlhh.train(problem, preset=changed, num_episodes=1, workdir=tmp_path, settings=settings)
    assert rlhh.solve(problem, preset=changed, checkpoint=tmp_path).converged
    with pytest.raises(rlhh.InputError, match=r"another action near3.*best_neighbours 40.*best_neighbours 3"):
        rlhh.solve(problem, checkpoint=tmp_path)
    with pytest.raises(rlhh.InputError, match="attempts was"):
        rlhh.train(problem, preset="fast", num_episodes=2, workdir=tmp_path, settings=settings)


def test_a_checkpoint_that_does_not_record_its_attempts_gets_a_warning(caplog):
    problem, old = rlhh.generate_bdsp(10), RUN_V1.parent / "5509c5d" / "bdsp_fast"
    rlhh.solve(problem, checkpoint=old)
    assert "near3" not in caplog.text
    rlhh.solve(problem, checkpoint=old, preset=with_other_near3(rlhh.FAST))
    assert "the action near3 is not that of the fast preset" in caplog.text
