import functools
import hashlib
import http.server
import threading

import pytest

from fecg_jax import InputError, datasets
from fecg_jax.datasets import downloading

FILES = {
    "r01.edf": b"signal" * 1000,
    "r01.edf.qrs": b"labels",
    "r04.edf": b"other" * 1000,
    "r04.edf.qrs": b"more",
}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.rsplit("/", 1)[-1]
        server.requests.append(name)
        if self.path not in server.files:
            return self.send_error(404)
        body, fault = server.files[self.path], (server.faults.get(name) or [None]).pop()
        if fault == "busy":
            return self.send_error(503)
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[: len(body) // 2], "corrupt": body[::-1], None: body}[fault])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """A stand-in for PhysioNet on loopback. `faults` lists what goes wrong with a file's next requests."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(downloading, "_PAUSES_S", (0, 0, 0))
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests = {}, {}, []
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def download(server, tmp_path):
    return functools.partial(
        datasets.download, root=tmp_path, base_url=f"http://127.0.0.1:{server.server_port}"
    )


def publish(server, project, files, checksums=True):
    if checksums:
        lines = (f"{hashlib.sha256(body).hexdigest()} {path}\n" for path, body in files.items())
        files = files | {"SHA256SUMS.txt": "".join(lines).encode()}
    server.files |= {f"/{project}/{path}": body for path, body in files.items()}


def contents(folder):
    return {
        path.name: path.read_bytes()
        for path in folder.iterdir()
        if path.name not in ("SHA256SUMS.txt", "RECORDS")
    }


def test_files_land_where_the_experiments_look(server, download, tmp_path, capsys):
    record = {f"set-a/a03.{suffix}": suffix.encode() for suffix in ("hea", "dat", "fqrs")}
    publish(server, "challenge-2013/1.0.0", record | {"set-b/b01.dat": b"", "papers/1.pdf": b""})
    assert sorted(contents(download("cinc2013"))) == ["a03.dat", "a03.fqrs", "a03.hea"]
    assert datasets.find("set-a", tmp_path)[0] == ("cinc2013/a03",)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["cut", "corrupt", "busy"])
def test_a_passing_fault_is_retried(server, download, fault):
    publish(server, "adfecgdb/1.0.0", FILES)
    server.faults["r04.edf"] = [fault]
    assert contents(download("adfecgdb")) == FILES


@pytest.mark.parametrize(("fault", "cause"), [("cut", "closed"), ("corrupt", "checksum"), ("busy", "503")])
def test_a_lasting_fault_leaves_only_whole_files_and_a_second_run_fetches_the_rest(
    server, download, tmp_path, fault, cause
):
    publish(server, "adfecgdb/1.0.0", FILES)
    server.faults["r04.edf"] = [fault] * 3
    with pytest.raises(InputError, match=rf"r04\.edf.*{cause}"):
        download("adfecgdb")
    assert sorted(contents(tmp_path / "adfecgdb")) == ["r01.edf", "r01.edf.qrs"]
    server.requests.clear()
    assert contents(download("adfecgdb")) == FILES
    assert server.requests == ["SHA256SUMS.txt", "r04.edf", "r04.edf.qrs"]


def test_damaged_and_half_written_local_files_are_replaced(server, download, tmp_path):
    publish(server, "adfecgdb/1.0.0", FILES)
    (tmp_path / "adfecgdb").mkdir()
    (tmp_path / "adfecgdb" / "r01.edf").write_bytes(b"damaged")
    (tmp_path / "adfecgdb" / "r04.edf.part").write_bytes(b"oth")
    assert contents(download("adfecgdb")) == FILES


def test_without_checksums_the_record_list_and_the_length_are_used(server, download):
    publish(server, "adfecgdb/1.0.0", FILES | {"RECORDS": b"r01.edf\nr04.edf\n"}, checksums=False)
    server.faults["r01.edf"] = ["cut"]
    assert contents(download("adfecgdb")) == FILES


def test_a_listed_file_that_the_server_lacks_is_named(server, download):
    publish(server, "adfecgdb/1.0.0", FILES)
    del server.files["/adfecgdb/1.0.0/r04.edf"]
    with pytest.raises(InputError, match=r"r04\.edf, but does not have it"):
        download("adfecgdb")


@pytest.mark.parametrize(
    ("name", "way_out"), [("adfecg", "Choose from: adfecgdb"), ("matonia", "figshare"), ("mitdb", "base URL")]
)
def test_what_cannot_be_fetched_names_the_way_out(download, name, way_out):
    with pytest.raises(InputError, match=way_out):
        download(name)


def test_a_data_folder_that_cannot_be_written_is_named(download, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        download("adfecgdb", root=tmp_path / "file")
