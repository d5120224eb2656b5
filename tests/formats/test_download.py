import hashlib
import http.server
import threading

import pytest

from rlhh_jax.cli.download import main
from rlhh_jax.formats import download

FILES = {"solomon/a.txt": b"first", "bdsp/b.csv": b"second"}


class Handler(http.server.BaseHTTPRequestHandler):
    """Gives a path's answers in turn, and the last for ever: bytes, a status, or None to hang up."""

    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.requests.append(name)
        answers = self.server.answers[name]
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        if isinstance(answer, int):
            self.send_error(answer)
        elif answer is not None:
            self.send_response(200)
            self.send_header("Content-Length", str(len(FILES[name])))
            self.end_headers()
            self.wfile.write(answer)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(write, monkeypatch):
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.requests = {name: [content] for name, content in FILES.items()}, []
        lines = [
            f"{name},http://127.0.0.1:{server.server_port}/{name},{hashlib.sha256(content).hexdigest()}"
            for name, content in FILES.items()
        ]
        monkeypatch.setattr(download, "MANIFEST", write("\n".join(["path,url,sha256", *lines]), "list.csv"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "data"


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_it_fetches_only_what_is_missing_or_changed(server, folder, monkeypatch, capsys):
    assert main([f"--data_dir={folder}"]) == 0
    (folder / "bdsp/b.csv").write_text("changed")
    monkeypatch.setenv("RLHH_DATA_DIR", str(folder))
    assert main([]) == 0
    assert files_in(folder) == FILES
    assert server.requests == [*FILES, "bdsp/b.csv"]
    assert "1 fetched, 1 already there" in capsys.readouterr().out


def test_quiet_shows_no_progress(folder, capsys):
    assert main([f"--data_dir={folder}", "--quiet"]) == 0
    assert capsys.readouterr() == (f"{folder}: 2 fetched, 0 already there\n", "")


def test_it_tries_again(server, folder):
    server.answers["solomon/a.txt"][:0] = [503, None]
    assert main([f"--data_dir={folder}"]) == 0
    assert files_in(folder) == FILES


@pytest.mark.parametrize(("answer", "cause"), [(b"wrong", "checksum"), (b"fi", "cut off"), (404, "404")])
def test_a_bad_file_is_not_kept_and_the_others_are(server, folder, capsys, answer, cause):
    server.answers["solomon/a.txt"] = [answer]
    assert main([f"--data_dir={folder}"]) == 1
    assert files_in(folder) == {"bdsp/b.csv": b"second"}
    assert cause in capsys.readouterr().err


def test_without_a_connection_it_stops_and_says_what_to_do(server, folder, capsys):
    server.answers["solomon/a.txt"] = [None]
    assert main([f"--data_dir={folder}"]) == 1
    assert (files_in(folder), set(server.requests)) == ({}, {"solomon/a.txt"})
    assert "copy the folder" in capsys.readouterr().err


def test_a_folder_that_cannot_be_written_is_found_first(server, write, capsys):
    assert main([f"--data_dir={write('a file')}"]) == 2
    assert server.requests == []
    assert "cannot write" in capsys.readouterr().err
