"""Solve the instance in request.json with PyVRP's defaults, or have its evaluator price a given solution.

The instance is a VRPLIB file, which PyVRP reads itself, or arrays of integers.
"""

import json
from pathlib import Path

import numpy as np
import pyvrp
from pyvrp.constants import MAX_VALUE
from pyvrp.stop import MaxRuntime


def from_arrays(request):
    """As in PyVRP's own reader, a customer is out of reach for the types that it does not allow."""
    num_depots, windows = request["num_depots"], list(zip(request["ready"], request["due"], strict=True))
    customers = zip(request["loads"], request["service"], windows, request["penalty"], strict=True)
    matrices = [[np.array(request[name]) for _ in request["types"]] for name in ("distance", "duration")]
    for profile, allowed in enumerate(request["allowed"]):
        for matrix in (matrices[0][profile], matrices[1][profile]):
            matrix[:, ~np.array(allowed)] = matrix[~np.array(allowed)] = MAX_VALUE
            np.fill_diagonal(matrix, 0)
    return pyvrp.ProblemData(
        [pyvrp.Location(x, y) for x, y in request["points"]],
        [
            pyvrp.Client(node, load, [], service, *window, prize=penalty or 0, required=penalty is None)
            for node, (load, service, window, penalty) in enumerate(customers)
            if node >= num_depots
        ],
        [pyvrp.Depot(node, *windows[node]) for node in range(num_depots)],
        [pyvrp.VehicleType(**each, profile=profile) for profile, each in enumerate(request["types"])],
        *matrices,
    )


request = json.loads(Path("request.json").read_text())
data = pyvrp.read(request["file"], request["rounding"]) if "file" in request else from_arrays(request)
if "solution" in request:
    Path("ours.sol").write_text(request["solution"])
    solution = pyvrp.read_solution("ours.sol", data)
elif "routes" in request:
    routes = [
        pyvrp.Route(data, [pyvrp.Activity(pyvrp.ActivityType.CLIENT, item) for item in route], kind)
        for route, kind in request["routes"]
    ]
    solution = pyvrp.Solution(data, routes)
else:
    params = pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(**request.get("penalty", {})))
    solution = pyvrp.solve(
        data, MaxRuntime(request["seconds"]), request.get("seed", 0), collect_stats=False, params=params
    ).best
evaluator = pyvrp.CostEvaluator([0] * data.num_load_dimensions, 0, 0)
answer = {
    "cost": evaluator.cost(solution) if solution.is_feasible() else None,
    "routes": [[each.idx for each in route if each.is_client()] for route in solution.routes()],
    "kinds": [route.vehicle_type() for route in solution.routes()],
}
Path("answer.json").write_text(json.dumps(answer))
