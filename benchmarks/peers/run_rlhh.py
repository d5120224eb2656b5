"""Solve the instance in request.json with the rlhh_jax of the checkout that it names, on its cores."""

import importlib
import json
import os
import sys
from pathlib import Path

request = json.loads(Path("request.json").read_text())
os.sched_setaffinity(0, request["cores"])
sys.path.insert(0, request["checkout"])
rlhh = importlib.import_module("rlhh_jax")
problem = getattr(rlhh, request["maker"])(request["source"], **request["options"])
# The solver's clock stands still while kernels compile or load, so a short solve is enough to warm it up.
rlhh.solve(rlhh.generate_bdsp(45) if problem.kind == "bdsp" else rlhh.generate_vrptw(25), work_limit=3e5)
result = rlhh.solve(problem, time_limit=request["time_limit"], seed=request["seed"])
proved_at = next((step.seconds for step in result.history if step.gap == 0), None)
Path("answer.json").write_text(json.dumps(result.to_dict() | {"proved_at": proved_at}))
