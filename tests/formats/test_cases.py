"""The cases of `cases/files.toml`, through the command.

A case has its `args`, its text `files`, and the workbooks that it `needs`. One of its `right` outcomes must hold:
`refused`, `says` and `never` are patterns for the output; `status`, `cost`, `routes` (their number) and `served`
describe the solution; and `file` is a name with a pattern for its content.
"""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from rlhh_jax.cli.main import main

FOLDER = Path(__file__).parent / "cases"
CASES = tomllib.loads((FOLDER / "files.toml").read_text(encoding="utf-8"))


def unmet(outcome, status, output):
    solution = json.loads(Path("out.json").read_text()) if Path("out.json").exists() else {"routes": []}
    facts = {
        "status": solution.get("status"),
        "cost": solution.get("cost") and pytest.approx(solution["cost"], abs=0.01),
        "routes": len(solution["routes"]),
        "served": sorted(str(name) for route in solution["routes"] for name in route),
    }
    for key, wanted in outcome.items():
        if key in facts:
            holds = facts[key] == wanted
        else:
            text, pattern = (Path(wanted[0]).read_text(), wanted[1]) if key == "file" else (output, wanted)
            holds = bool(re.search(f"(?is){pattern}", text)) != (key == "never") and (
                key != "refused" or status == 2
            )
        if not holds:
            yield key


@pytest.mark.parametrize("name", CASES)
def test_a_case_has_a_right_outcome(name, tmp_path, monkeypatch, capsys):
    case = CASES[name]
    monkeypatch.chdir(tmp_path)
    for file, text in case.get("files", {}).items():
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text(text, encoding="utf-8")
    for file in case.get("needs", ()):
        shutil.copyfile(FOLDER / file, file)
    status = main(["solve", "--work_limit=1e6", "--out=out.json", *shlex.split(case["args"])])
    output = "".join(capsys.readouterr())
    assert [] in [list(unmet(outcome, status, output)) for outcome in case["right"]], output
