"""Running the manual's snippets and the examples, of this version or of a released one."""

import re
import shlex
from pathlib import Path

import pytest

from rlhh_jax.cli.main import main

ENDINGS = {
    "catch": r"per seed:( (1\.00|0\.9\d)){3}",
    "crew_scheduling": r"(optimal|feasible): \d+ crews.*\nThe first crew works \w\w-\d+.*",
    "own_reduction": r"exact: [\d.]+ s to the converged roots",
    "graph_network": r"bp: [\d.]+ s, of which 0.000 s in the network and its features",
    "demo": r"Report: runs/demo/report.html",
}
EXAMPLES = [pytest.param(name, marks=[pytest.mark.slow] * (name == "demo")) for name in ENDINGS]


def snippets(page_text):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page_text, re.DOTALL | re.MULTILINE)


def run_snippets(page_text):
    namespace = {"__name__": "manual"}
    for language, code in snippets(page_text):
        if language == "python":
            exec(code, namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert Path(program).name == "rlhh" and main(arguments) == 0, line
