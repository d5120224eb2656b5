"""Programs that were written against a release keep working. The releases come from git's history."""

import io
import re
import runpy
import subprocess
import sys
import tarfile
from pathlib import Path

import griffe
import pytest

import rlhh_jax as rlhh
from rlhh_jax.cli.main import main
from tests.manual import ENDINGS, EXAMPLES, run_snippets, snippets

ROOT = Path(__file__).parents[2]
RELEASES = ["5509c5d", "bbbec8d"]
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("agent", "api", "commands", "duties", "formats", "routes", "training")),
]


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    archive = subprocess.run(["git", "archive", request.param], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy lacks the commit {request.param}")
    folder = tmp_path_factory.mktemp(request.param)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def public_names(folder):
    """A module that holds just the public names, wherever in the package each is defined."""
    package = griffe.load("rlhh_jax", search_paths=[folder], try_relative_path=False)
    assert package.filepath.is_relative_to(folder)
    names = {name: package["api"][name] for name in package.exports}
    names |= {f"agent_{name}": package["agent"][name] for name in package["agent"].exports}
    names["files_read_solution"] = package["problems.files.read_solution"]
    module = griffe.Module("public")
    for name, member in names.items():
        module.members[name] = member.final_target if member.is_alias else member
    return module


def test_no_name_or_argument_that_its_manual_shows_is_lost_but_for_those_in_the_changelog(release):
    old, new = public_names(release), public_names(ROOT)
    manual = "".join(page.read_text() for page in (release / "README.md", *release.glob("docs/*.md")))
    shown, changelog = (
        set(re.findall(r"\w+", " ".join(manual.split("`")[1::2]))),
        (ROOT / "CHANGELOG.md").read_text(),
    )
    # The values of presets, and where a base class lives, are not part of the interface.
    ignored = griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE, griffe.BreakageKind.CLASS_REMOVED_BASE
    lost = []
    for fault in griffe.find_breaking_changes(old, new):
        name, owner = fault.obj.name, fault.obj.parent.name
        name, entry = (owner, f"`{owner}(...)`") if name == "__init__" else (name, f"`{owner}.{name}`")
        if fault.kind not in ignored and name in shown and entry not in changelog:
            lost.append(fault.explain(griffe.ExplanationStyle.MARKDOWN))
    assert len(shown.intersection(old.members)) > 25 and not lost, "\n".join(lost)


def flags_in(help_text):
    return set(re.findall(r"^  --(\S+)", help_text, re.MULTILINE))


@pytest.mark.parametrize("command", ["solve", "train", "evaluate", "download"])
def test_no_flag_is_lost(release, command, capsys):
    arguments = [command, "--help"]
    released = subprocess.check_output([sys.executable, "-m", "rlhh_jax", *arguments], cwd=release, text=True)
    assert main(arguments) == 0 and set() < flags_in(released) <= flags_in(capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES)
def test_its_manual_runs_unchanged(release, page, clone_folder):
    if not (release / page).exists():
        pytest.skip("this release has no such page")
    text = (release / page).read_text()
    if snippets(text) == snippets((ROOT / page).read_text()):
        pytest.skip("today's page has the same snippets, and is run itself")
    run_snippets(text)


@pytest.mark.parametrize("example", EXAMPLES)
def test_its_examples_run_unchanged(release, example, capsys, clone_folder):
    script = Path("examples", f"{example}.py")
    if not (release / script).exists():
        pytest.skip("this release has no such example")
    if (release / script).read_text() == (ROOT / script).read_text():
        pytest.skip("today's example is the same, and is run itself")
    runpy.run_path(str(release / script), run_name="__main__")
    assert re.search(f"{ENDINGS[example]}\n$", capsys.readouterr().out)


def test_its_agents_load_and_run(release):
    files = sorted(release.glob("rlhh_jax/*/*.npz"))
    assert len(files) >= 4
    for file in files:
        problem = rlhh.generate_bdsp(30) if file.name.startswith("bdsp") else rlhh.generate_vrptw(20)
        result = rlhh.solve(problem, checkpoint=file, work_limit=3e6)
        assert result.converged and result.lp_value == pytest.approx(
            rlhh.solve(problem, policy="exact").lp_value
        )
