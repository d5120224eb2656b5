"""Every example runs. In the manual, `python` and `sh` blocks are run; `text` blocks need a network or hours."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from rlhh_jax.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rlhh_jax").mkdir()
    (tmp_path / "rlhh_jax" / "samples").symlink_to(ROOT / "rlhh_jax" / "samples")
    text, namespace = page.read_text(), {"__name__": "manual"}
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert Path(program).name == "rlhh" and main(arguments) == 0, line


@pytest.mark.parametrize(
    ("example", "ending"),
    [
        ("catch", r"per seed:( (1\.00|0\.9\d)){3}"),
        ("crew_scheduling", r"(optimal|feasible): \d+ crews.*\nThe first crew works \w\w-\d+.*"),
        ("own_reduction", r"exact: [\d.]+ s to the converged roots"),
        pytest.param("demo", r"Report: runs/demo/report.html", marks=pytest.mark.slow),
    ],
)
def test_an_example_runs(example, ending, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    assert re.search(f"{ending}\n$", capsys.readouterr().out)
