"""Run benchmarks by name. Each keeps its rows in --out, and a second run makes only the missing ones."""

import argparse
import sys
from pathlib import Path

from benchmarks import (
    agents,
    cores,
    duties,
    fleets,
    learning,
    operators,
    paper_method,
    pricing,
    proofs,
    room,
    scale,
    solver,
    steering,
    versions,
    work,
)
from benchmarks.harness import Bench
from rlhh_jax.formats.data_dir import resolve_data_dir

BENCHMARKS = {
    "lp-values": paper_method.lp_values,
    "paper-speed": paper_method.speed,
    "paper-small": paper_method.small,
    "solomon": proofs.solomon,
    "cvrp": proofs.cvrp,
    "root": solver.root,
    "timetables": solver.timetables,
    "feeds": duties.feeds,
    "austria": duties.austria,
    "many-trips": duties.many_trips,
    "homberger": scale.homberger,
    "ortec": scale.ortec,
    "large": cores.large,
    "cities": cores.cities,
    "seeds": cores.seeds,
    "speed-up": cores.speed_up,
    "many-types": scale.many_types,
    "fleets": fleets.files,
    "deliveries": fleets.days,
    "operators": operators.left_out,
    "pricing": pricing.against_peers,
    "room": room.room,
    "bandit": room.bandit,
    "steering": steering.at_20_seconds,
    "steering-5": steering.at_5_seconds,
    "steering-120": steering.at_120_seconds,
    "timed": agents.timed,
    "agents": agents.against_baselines,
    "values": agents.values,
    "paper-loop": versions.paper_loop,
    "versions": versions.quality,
    "proofs": versions.proofs,
    "start": versions.start,
    "first-wait": versions.first_wait,
    "update": learning.update,
    "training": learning.training,
    "work": work.against_time,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="+", choices=BENCHMARKS)
    parser.add_argument("--data_dir", help="the public instances; by default where `rlhh download` puts them")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "out")
    parser.add_argument("--num_workers", type=int, default=1, help="runs side by side, each on one core")
    parser.add_argument(
        "--peer_python", default=sys.executable, help="a Python with pyvrp, cspy and routepricer"
    )
    parser.add_argument(
        "--other", type=Path, help="another checkout, for the benchmarks that compare versions"
    )
    parser.add_argument("--agents", type=Path, help="a folder of runs such as bdsp-full-0, instead of ours")
    flags = parser.parse_args()
    for name in flags.names:
        print(f"== {name}", flush=True)
        data_dir = resolve_data_dir(flags.data_dir)
        sources = flags.peer_python, flags.other, flags.agents
        BENCHMARKS[name](Bench(flags.out / name, data_dir, flags.num_workers, *sources))
