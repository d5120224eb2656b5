"""Solve the instance in request.json with PyVRP's defaults."""

import json
from pathlib import Path

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

request = json.loads(Path("request.json").read_text())
ready, due, distance = request["ready"], request["due"], np.array(request["distance"])
data = pyvrp.ProblemData(
    [pyvrp.Location(x, y) for x, y in request["coordinates"]],
    [
        pyvrp.Client(node, [request["demand"][node]], [], request["service"][node], ready[node], due[node])
        for node in range(1, len(ready))
    ],
    [pyvrp.Depot(0, ready[0], due[0])],
    [pyvrp.VehicleType(request["vehicles"], [request["capacity"]], tw_early=ready[0], tw_late=due[0])],
    [distance],
    [distance],
)
best = pyvrp.solve(data, MaxRuntime(request["seconds"]), collect_stats=False).best
routes = [[activity.idx for activity in route if activity.is_client()] for route in best.routes()]
Path("answer.json").write_text(json.dumps({"routes": routes}))
