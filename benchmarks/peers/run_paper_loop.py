"""Run the `paper` preset on each case in request.json, with the rlhh_jax of the checkout that it names."""

import importlib
import json
import sys
from pathlib import Path

request = json.loads(Path("request.json").read_text())
sys.path.insert(0, request["checkout"])
rlhh = importlib.import_module("rlhh_jax")
problem, answers = rlhh.read_instance(request["file"], num_customers=request["size"]), {}
for policy in request["policies"]:
    rlhh.solve(problem, preset="paper", policy=policy, work_limit=3e4)
    result = rlhh.solve(problem, preset="paper", policy=policy, time_limit=request["time_limit"])
    answers[policy] = result.to_dict()
Path("answer.json").write_text(json.dumps(answers))
