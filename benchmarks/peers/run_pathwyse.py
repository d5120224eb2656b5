"""Price the network in request.json with PathWyse's default exact algorithm."""

import json
import time
from pathlib import Path

from routepricer import PWSolver

request = json.loads(Path("request.json").read_text())
Path("pathwyse.set").write_text("verbosity = 0\nproblem/decimal_digits = 0\n")
solver = PWSolver()
solver.createProblem()
solver.setNumNodes(len(request["ready"]))
solver.setDirected(True)
solver.setCyclic(True)
solver.setOrigin(request["source"])
solver.setDestination(request["sink"])
solver.initProblem()
clock, load = solver.addResource("TW"), solver.addResource("CAP")
solver.setResBounds(clock, 0, request["due"][request["sink"]])
solver.setResBounds(load, 0, request["capacity"])
for node, (ready, due, demand) in enumerate(
    zip(request["ready"], request["due"], request["demand"], strict=True)
):
    solver.setResNodeBound(clock, node, ready, due)
    solver.setResNodeConsumption(load, node, demand)
for tail, head, cost, duration in zip(
    *(request[key] for key in ("tails", "heads", "cost", "duration")), strict=True
):
    solver.addArc(tail, head)
    solver.setArcCost(tail, head, cost)
    solver.setResArcConsumption(clock, tail, head, duration)
solver.buildProblem()
solver.setupAlgorithms()
started = time.perf_counter()
solver.solve()
seconds = time.perf_counter() - started
cost = solver.getSolutionObjective(0) if solver.getNumberOfSolutions() else 0
Path("answer.json").write_text(json.dumps({"seconds": seconds, "cost": cost}))
