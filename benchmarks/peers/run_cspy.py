"""Price the network in request.json with cspy.

cspy has time windows only through a callback into Python, which is how its own VRPTW users run it.
"""

import json
import time
from pathlib import Path

import networkx as nx
import numpy as np
from cspy import BiDirectional, REFCallback

request = json.loads(Path("request.json").read_text())
source, sink = request["source"], request["sink"]
names = {source: "Source", sink: "Sink"}
graph = nx.DiGraph(n_res=2)
for tail, head, cost, duration in zip(
    *(request[key] for key in ("tails", "heads", "cost", "duration")), strict=True
):
    consumption = np.array([duration, request["demand"][head]], float)
    graph.add_edge(names.get(tail, tail), names.get(head, head), weight=cost, res_cost=consumption)


class Windows(REFCallback):
    def REF_fwd(self, used, tail, head, consumption, path, cost):
        ready, due = windows[head]
        start = max(ready, used[0] + consumption[0])
        return [start if start <= due else 1e18, used[1] + consumption[1]]


callback = Windows()
limits = [request["due"][sink], request["capacity"]]
solver = BiDirectional(graph, limits, [0, 0], direction="forward", elementary=True, REF_callback=callback)
windows = {}
for number, attributes in solver.G.nodes(data=True):
    name = attributes["original_label"]
    node = {"Source": source, "Sink": sink}.get(name, name)
    windows[number] = request["ready"][node], request["due"][node]
started = time.perf_counter()
solver.run()
Path("answer.json").write_text(
    json.dumps({"seconds": time.perf_counter() - started, "cost": solver.total_cost})
)
