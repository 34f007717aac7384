import functools
import hashlib
import http.server
import threading
from pathlib import Path

import pytest


@pytest.fixture
def download(fecg, tmp_path, monkeypatch):
    """The command, pointed at a mirror on loopback that publishes one file."""
    project = tmp_path / "mirror" / "adfecgdb" / "1.0.0"
    project.mkdir(parents=True)
    (project / "r01.edf").write_bytes(b"signal")
    (project / "SHA256SUMS.txt").write_text(f"{hashlib.sha256(b'signal').hexdigest()} r01.edf\n")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("FECG_DATA", str(tmp_path / "databases"))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield functools.partial(fecg, "download", "--base-url", f"http://127.0.0.1:{server.server_port}")
        server.shutdown()


@pytest.mark.parametrize(("arguments", "folder"), [([], "databases"), (["--out", "other"], "other")])
def test_a_database_lands_in_the_data_folder(download, arguments, folder):
    run = download("adfecgdb", *arguments)
    assert run.status == 0
    assert "100%" in run.err
    assert f"{folder}/adfecgdb" in run.out
    assert Path(folder, "adfecgdb", "r01.edf").read_bytes() == b"signal"


@pytest.mark.parametrize(("name", "cause"), [("nonsense", "adfecgdb, cinc2013"), ("mitdb", "base URL")])
def test_what_cannot_be_fetched_exits_2(download, name, cause):
    run = download(name)
    assert run.status == 2
    assert cause in run.err
