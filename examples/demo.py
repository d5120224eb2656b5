"""Train briefly, solve two samples, and compare a shipped agent with its baselines. `make demo` runs this."""

import shlex
import sys

from rlhh_jax import sample_path
from rlhh_jax.cli.main import main

FOLDER = "runs/demo"
TRIPS, ROUTES = (shlex.quote(str(sample_path(name))) for name in ("trips_40.csv", "routes_25.txt"))
COMMANDS = [
    f"train --problem=bdsp --num_episodes=40 --workdir={FOLDER}/agent"
    " --exploration_episodes=20 --validate_every=10 --num_validation=3",
    f"solve --instance={TRIPS} --out={FOLDER}/duties.csv --plot={FOLDER}/duties.png",
    f"solve --instance={ROUTES} --time_limit=3 --plot={FOLDER}/routes.png",
    f"evaluate --checkpoint=vrptw-full --time_limit=3 --out={FOLDER}",
]

if __name__ == "__main__":
    for command in COMMANDS:
        print(f"\n$ rlhh {command}", flush=True)
        if status := main(shlex.split(command)):
            sys.exit(status)
