"""A file as people save it reads like the clean one, and a damaged one raises only our own error."""

import io
import shutil
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rlhh_jax.errors import InputError
from rlhh_jax.formats.samples import sample_path
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import DutyRules
from rlhh_jax.problems.files import read_instance, read_rules, read_solution
from tests.formats.resaving import ANY_FORMAT, TABLES_ONLY

TABLES = ["customers.csv", "trips_40.csv"]
INSTANCES = ["routes_25.txt", "matrix.vrp", *TABLES]


@pytest.mark.parametrize(
    ("name", "form"),
    [(name, form) for name in INSTANCES for form in ANY_FORMAT]
    + [(name, form) for name in TABLES for form in TABLES_ONLY],
)
def test_resaved_forms(read, content_of, name, form):
    resaved = (ANY_FORMAT | TABLES_ONLY)[form](sample_path(name).read_text())
    assert content_of(read(resaved)) == content_of(read_instance(sample_path(name)))


@pytest.mark.parametrize("form", ["utf-16", "utf-8-sig", "cr", "semicolons", "empty rows"])
def test_resaved_feeds(write, tmp_path, content_of, form):
    for file in sample_path("gtfs").iterdir():
        write(ANY_FORMAT[form](file.read_text().replace(" ", "")), file.name.upper())
    assert content_of(read_instance(tmp_path, date="2026-12-19")) == content_of(
        read_instance(sample_path("gtfs"))
    )


def test_a_guess_at_the_code_page_is_reported(read, caplog):
    assert read("id,start,end\nCafé €,9:00,10:00".encode("cp1252")).ids == ("Café €",)
    assert "is read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"), [("Łódź", "cp1250"), ("Пекарня", "cp1251"), ("山田商店", "shift_jis")]
)
def test_another_code_page_can_be_named_and_leaves_unicode_alone(read, caplog, name, encoding):
    for own in (encoding, "utf-8", "utf-16"):
        assert read(f"id,start,end\n{name},9:00,10:00\n".encode(own), encoding=encoding).ids == (name,)
    assert not caplog.text
    with pytest.raises(InputError, match="encoding must be one such as"):
        read("start,end\n9:00,10:00", encoding="morse")


@pytest.mark.parametrize("name", ["é", "№a", "Å€", "µ°", "à", "Łódź"])
def test_a_little_utf_8_is_never_taken_for_a_code_page(read, name):
    assert read(f"id,start,end\n{name},9:00,10:00").ids == (name,)


def workbook():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(workbook(), "spreadsheet workbook", id="xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "spreadsheet workbook"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x01\x00\x00\x00" * 9, "binary data"),
        ("start,end".encode("utf-16")[:-1], "cut off"),
        (" \n", "empty"),
        ("<!DOCTYPE html>", "web page"),
        ("Route #1: 5 3\nCost 9", "a solution"),
        ("0,0,0,0,0,99,0\n1,1,1,1,0,99,0", "no format that we know"),
        pytest.param("x" * 2**21, "the line has over", id="endless line"),
    ],
)
def test_other_files_are_refused_by_name(refusal, content, cause):
    assert cause in refusal(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.txt"):
        read_instance(tmp_path / "absent.txt")


def test_reading_does_not_import_jax():
    code = "import sys, rlhh_jax.cli.instance_flags; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


PIECES = [
    "",
    "\n",
    "\r",
    " ",
    ",",
    ";",
    '"',
    ":",
    ".",
    "-",
    "#",
    "0",
    "nan",
    "1e999",
    "9" * 30,
    "²",
    "٣",
    "EOF",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 2, 9, 60, 10**6]),
        st.sampled_from([piece.encode() for piece in PIECES]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)
SEEDED = settings(max_examples=80, derandomize=True, database=None, deadline=None)


def damaged(content, edits):
    for share, length, piece in edits:
        place = int(share * len(content))
        content = content[:place] + piece + content[place + length :]
    return content


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Copies of a file of each kind, with the function that reads it and the type that it returns."""
    folder = tmp_path_factory.mktemp("damaged") / "samples"
    shutil.copytree(sample_path("gtfs").parent, folder, copy_function=shutil.copyfile)
    shutil.make_archive(folder / "gtfs", "zip", folder / "gtfs")
    (folder / "a.sol").write_text("Route #1: 1 2\nRoute #2: 3\nCost 5\n")
    (folder / "a.json").write_text('{"format_version": 1, "problem": "vrptw", "routes": [[1, 2], [3]]}')
    problem = read_instance(folder / "routes_25.txt")
    readers = {
        ".toml": (read_rules, DutyRules),
        ".sol": (lambda path: read_solution(path, problem), list),
        ".json": (lambda path: read_solution(path, problem), list),
        "gtfs": (lambda path: read_instance(path.parent, date="2026-12-21", routes="1,2"), Problem),
    }
    return lambda name: (
        folder / name,
        *readers.get(
            (folder / name).parent.name, readers.get((folder / name).suffix, (read_instance, Problem))
        ),
    )


FEED_FILES = [f"gtfs/{name}.txt" for name in ("trips", "stop_times", "calendar", "frequencies")]


@pytest.mark.parametrize("name", [*INSTANCES, *FEED_FILES, "gtfs.zip", "rules.toml", "a.sol", "a.json"])
@SEEDED
@given(edits=EDITS)
def test_damage_gives_a_result_or_our_own_error(originals, name, edits):
    path, reader, result_type = originals(name)
    whole = path.read_bytes()
    path.write_bytes(damaged(whole, edits))
    try:
        assert isinstance(reader(path), result_type)
    except InputError as error:
        assert str(path.parent) in str(error)
    finally:
        path.write_bytes(whole)
