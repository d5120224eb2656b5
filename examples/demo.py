"""Train briefly, compare the policies, and solve two samples. `make demo` runs this."""

import shlex
import sys

from rlhh_jax import sample_path
from rlhh_jax.cli.main import main

FOLDER = "runs/demo"
COMMANDS = [
    ["train", "--problem=bdsp", "--num_episodes=40", f"--workdir={FOLDER}/agent", "--exploration_episodes=20"]
    + ["--validate_every=10", "--num_validation=3"],
    [
        "solve",
        f"--instance={sample_path('trips_40.csv')}",
        f"--out={FOLDER}/duties.csv",
        f"--plot={FOLDER}/duties.png",
    ],
    ["solve", f"--instance={sample_path('routes_25.txt')}", "--time_limit=3", f"--plot={FOLDER}/routes.png"],
    ["evaluate", f"--checkpoint={FOLDER}/agent", "--time_limit=2", f"--out={FOLDER}"],
]

if __name__ == "__main__":
    for command in COMMANDS:
        print(f"\n$ rlhh {shlex.join(command)}", flush=True)
        if status := main(command):
            sys.exit(status)
