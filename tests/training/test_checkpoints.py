import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.policies.checkpoint import shipped_agents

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
    newer = json.dumps(json.loads(arrays["header"].tobytes()) | {"version": 2}).encode()
    for change, message in [
        ({"header": np.frombuffer(newer, np.uint8)}, "version 2, which is newer"),
        ({"bias_0": np.zeros(3)}, "layers do not lead"),
        ({"mean": np.array([{}], object)}, "allow_pickle"),
    ]:
        np.savez(path, **arrays | change)
        with pytest.raises(rlhh.InputError, match=message):
            rlhh.load_checkpoint(path)
