import email.utils
import functools
import hashlib
import http.server
import threading
import time
import types

import pytest

from fecg_jax import InputError, datasets
from fecg_jax.datasets import fetching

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
        if isinstance(fault, tuple):
            self.send_response(429)
            self.send_header("Retry-After", fault[1])
            return self.end_headers()
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        resumes = server.has_ranges and "Range" in self.headers and self.headers.get("If-Range", tag) == tag
        offset = int(self.headers["Range"][6:-1]) if resumes else 0
        if offset >= len(body) > 0:
            return self.send_error(416)
        server.offsets.append(offset)
        self.send_response(206 if resumes else 200)
        if resumes:
            self.send_header("Content-Range", f"bytes {offset}-{len(body) - 1}/{len(body)}")
        body = body[offset:]
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[: len(body) // 2], "corrupt": body[::-1], None: body}[fault])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """A stand-in for PhysioNet on loopback. `faults` lists what goes wrong with a file's next requests."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests = {}, {}, []
        server.has_ranges, server.offsets, server.pauses = False, [], []
        monkeypatch.setattr(
            fetching, "time", types.SimpleNamespace(sleep=server.pauses.append, time=time.time)
        )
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
    server.faults["r04.edf"] = [fault] * (4 if fault == "cut" else 3)  # the first cut brings a part
    with pytest.raises(InputError, match=rf"r04\.edf.*{cause}"):
        download("adfecgdb")
    assert sorted(name for name in contents(tmp_path / "adfecgdb") if ".part" not in name) == [
        "r01.edf",
        "r01.edf.qrs",
    ]
    server.requests.clear()
    assert contents(download("adfecgdb")) == FILES
    assert server.requests == ["SHA256SUMS.txt", "r04.edf", "r04.edf.qrs"]


@pytest.mark.parametrize("part", [b"oth", b"wrong", b"other" * 2000])
def test_damaged_and_half_written_local_files_are_replaced(server, download, tmp_path, part):
    server.has_ranges = True
    publish(server, "adfecgdb/1.0.0", FILES)
    (tmp_path / "adfecgdb").mkdir()
    (tmp_path / "adfecgdb" / "r01.edf").write_bytes(b"damaged")
    (tmp_path / "adfecgdb" / "r04.edf.part").write_bytes(part)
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


def test_a_cut_file_goes_on_from_where_it_stopped(server, download):
    publish(server, "adfecgdb/1.0.0", {"r04.edf": FILES["r04.edf"]})
    server.has_ranges, server.faults["r04.edf"] = True, ["busy"] * 3 + ["cut"] * 2
    with pytest.raises(InputError, match="503"):
        download("adfecgdb")
    assert contents(download("adfecgdb")) == {"r04.edf": FILES["r04.edf"]}
    assert [offset for offset in server.offsets if offset] == [2500, 3750]


def test_a_file_that_changed_meanwhile_is_not_spliced(server, download):
    publish(server, "adfecgdb/1.0.0", FILES | {"RECORDS": b"r04.edf"}, checksums=False)
    server.has_ranges, server.faults["r04.edf"] = True, ["busy"] * 3 + ["cut"]
    with pytest.raises(InputError):
        download("adfecgdb")
    server.files["/adfecgdb/1.0.0/r04.edf"] = b"newer" * 1000
    assert contents(download("adfecgdb"))["r04.edf"] == b"newer" * 1000


def test_the_pause_that_the_server_asks_for_is_kept(server, download):
    publish(server, "adfecgdb/1.0.0", FILES)
    in_a_minute = email.utils.formatdate(time.time() + 60, usegmt=True)
    server.faults["r04.edf"] = [("wait", "soon"), ("wait", in_a_minute), *[("wait", "7")] * 3]
    assert contents(download("adfecgdb")) == FILES
    assert server.pauses == [7, 7, 7, pytest.approx(50, abs=10), 0.2]


def test_a_very_long_pause_is_left_to_the_user(server, download):
    publish(server, "adfecgdb/1.0.0", FILES)
    server.faults["r04.edf"] = [("wait", "86400")]
    with pytest.raises(InputError, match="pause of 86400 s"):
        download("adfecgdb")
    assert not server.pauses


@pytest.mark.parametrize("others", [{}, {"SHA256SUMS.txt": b"0" * 64 + b" set-a.zip"}])
def test_set_a_needs_no_list_of_its_files(server, download, tmp_path, others):
    files = {f"set-a/a{n:02}.{suffix}": b"x" for n in range(1, 76) for suffix in ("hea", "dat", "fqrs")}
    publish(server, "challenge-2013/1.0.0", files | others, checksums=False)
    download("cinc2013", progress=False)
    assert len(datasets.find("set-a", tmp_path)[0]) == 75


def test_set_b_is_fetched_without_its_copies_of_adfecgdb(server, download, tmp_path):
    names = [f"b{number:02}.{suffix}" for number in range(101) for suffix in ("hea", "dat")]
    server.files = {f"/challenge-2013/1.0.0/set-b/{name}": name.encode() for name in names}
    assert download("set-b", progress=False) == tmp_path / "cinc2013" / "set-b"
    found, missing = datasets.find("set-b", tmp_path)
    assert len(found) == 95 and not missing
    assert not {"b35", "b63", "b86", "b95", "b97"} & {name.partition(".")[0] for name in server.requests}
