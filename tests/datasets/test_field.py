"""Downloads, against a server on the loopback address."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from malbook import cli, datasets
from malbook.datasets import _download, _field

CONTENT = b"village,positive\n" * 1000


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        if self.server.passing_faults:
            self.fail_once(*self.server.passing_faults.pop(0))
            return
        if self.server.fault == "silent":
            self.server.finished.wait(5)
            return
        self.send_response(404 if self.server.fault == "gone" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        bodies = {"cut": CONTENT[:5000], "corrupt": CONTENT.upper()}
        self.wfile.write(bodies.get(self.server.fault, CONTENT))

    def fail_once(self, status, retry_after=None):
        if status == "dropped":
            return
        self.send_response(200 if status == "cut" else status)
        if retry_after:
            self.send_header("Retry-After", retry_after)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(CONTENT[:5000] if status == "cut" else CONTENT)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.paths, server.fault, server.finished = [], None, threading.Event()
    server.passing_faults, server.waits = [], []
    monkeypatch.setattr(_download, "sleep", server.waits.append)
    server.cache = tmp_path / "cache"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    entry = dict.fromkeys(["content", "source", "licence"], "made up")
    entry |= {"commit": "abc", "path": "x.csv", "sha256": hashlib.sha256(CONTENT).hexdigest()}
    monkeypatch.setattr(_field, "_registry", lambda: {"x.csv": entry})
    monkeypatch.setattr(_field, "URL", f"http://127.0.0.1:{server.server_port}/{{commit}}/{{path}}")
    monkeypatch.setenv("MALBOOK_CACHE", str(server.cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("MALBOOK_DATA", raising=False)
    monkeypatch.delenv("MALBOOK_OFFLINE", raising=False)
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()


def test_downloads_once_from_the_pinned_commit(server):
    assert datasets.fetch("x.csv").read_bytes() == CONTENT
    assert datasets.fetch("x.csv") == server.cache / "x.csv"
    assert server.paths == ["/abc/x.csv"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "failed"), ("corrupt", "wrong checksum"), ("gone", "404"), ("silent", "Timeout")],
)
def test_a_bad_download_never_enters_the_cache(server, monkeypatch, fault, message):
    if fault == "silent":
        monkeypatch.setattr(_field, "TIMEOUT_SECONDS", 0.2)
    server.fault = fault
    with pytest.raises(datasets.FieldDataUnavailableError, match=message):
        datasets.fetch("x.csv")
    assert list(server.cache.iterdir()) == []


@pytest.mark.parametrize("fault", [429, 500, 502, 503, 504, "dropped", "cut"])
def test_a_passing_fault_is_tried_again_after_longer_and_longer(server, fault):
    server.passing_faults = [(fault,)] * 3
    assert datasets.fetch("x.csv").read_bytes() == CONTENT
    assert server.waits == [1, 2, 4]


def test_the_fourth_failure_is_the_last(server):
    server.passing_faults = [(503,)] * 9
    with pytest.raises(datasets.FieldDataUnavailableError, match=r"503.*malbook fetch"):
        datasets.fetch("x.csv")
    assert (len(server.paths), len(server.waits)) == (4, 3)


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ("7", 7),
        ("86400", 30),
        ("Fri, 01 Jan 2100 00:00:00 GMT", 30),
        ("Sat, 01 Jan 2000 00:00:00 GMT", 1),
        ("soon", 1),
    ],
)
def test_retry_after_is_obeyed_within_bounds(server, header, wait):
    server.passing_faults = [(429, header)]
    datasets.fetch("x.csv")
    assert server.waits == [wait]


@pytest.mark.parametrize("fault", ["gone", "corrupt"])
def test_a_lasting_fault_is_not_tried_again(server, fault):
    server.fault = fault
    with pytest.raises(datasets.FieldDataUnavailableError):
        datasets.fetch("x.csv")
    assert (len(server.paths), server.waits) == (1, [])


def test_a_damaged_cache_is_mended(server):
    datasets.fetch("x.csv").write_bytes(b"damaged")
    assert datasets.fetch("x.csv").read_bytes() == CONTENT


def test_offline_asks_no_server(server, monkeypatch):
    monkeypatch.setenv("MALBOOK_OFFLINE", "1")
    with pytest.raises(datasets.FieldDataUnavailableError, match=r"x\.csv.*malbook fetch"):
        datasets.fetch("x.csv")
    assert server.paths == []


def test_the_local_folder_comes_first_and_is_never_changed(server, monkeypatch, tmp_path):
    monkeypatch.setenv("MALBOOK_DATA", str(tmp_path))
    local = tmp_path / "x.csv"
    local.write_bytes(CONTENT)
    assert datasets.fetch("x.csv") == local

    local.write_bytes(b"the user's own")
    with pytest.raises(datasets.FieldDataError, match="checksum") as caught:
        datasets.fetch("x.csv")
    assert not isinstance(caught.value, datasets.FieldDataUnavailableError)
    assert local.read_bytes() == b"the user's own"
    assert server.paths == []


def test_a_mistyped_local_folder_is_an_error(server, monkeypatch, tmp_path):
    monkeypatch.setenv("MALBOOK_DATA", str(tmp_path / "typo"))
    with pytest.raises(datasets.FieldDataError, match="typo, which is not a folder"):
        datasets.fetch("x.csv")


def test_the_fetch_command(server, capsys):
    server.fault = "gone"
    assert cli.main(["fetch"]) == 1
    assert "1 of 1 field files are missing" in capsys.readouterr().err
    server.fault = None
    assert cli.main(["fetch"]) == 0
    assert str(server.cache / "x.csv") in capsys.readouterr().out
