"""A stand-in for Cloud Storage on loopback: as much of its JSON API as gcsfs and TensorStore use."""

import contextlib
import http.server
import itertools
import json
import threading
from urllib.parse import parse_qsl, unquote, urlsplit

BUCKET = "stand-in"


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def answer(self):
        url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
        route, found, name = url.path.partition(f"/storage/v1/b/{BUCKET}")
        with self.server.lock:
            if url.netloc or not found:
                self.server.strays.append(self.path)
                status, content, headers = 404, {}, {}
            else:
                name, query = unquote(name.removeprefix("/o").removeprefix("/")), dict(parse_qsl(url.query))
                status, content, headers = (self.upload if route == "/upload" else self.access)(
                    name, query, body
                )
        if status >= 400:
            content = {"error": {"code": status, "message": http.HTTPStatus(status).phrase}}
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for header in {"Content-Length": len(content), "Content-Type": "application/json", **headers}.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_DELETE = do_CONNECT = answer

    def about(self, name):
        generation, content = self.server.objects[name]
        fields = {"name": name, "bucket": BUCKET, "size": str(len(content)), "generation": str(generation)}
        return fields | {"kind": "storage#object", "metageneration": "1"}

    def is_stale(self, name, query):
        generation = str(self.server.objects.get(name, [0])[0])
        return query.get("ifGenerationMatch", generation) != generation

    def upload(self, _, query, body):
        name = query["name"]
        if query["uploadType"] == "resumable":  # Every file here fits in one chunk.
            return 200, {}, {"Location": f"{self.server.url}{self.path.replace('resumable', 'media')}"}
        if self.is_stale(name, query):
            return 412, {}, {}
        self.server.objects[name] = next(self.server.generations), body
        return 200, self.about(name), {}

    def access(self, name, query, _):
        if not name:
            return 200, self.listing(query.get("prefix", ""), query.get("delimiter")), {}
        if name not in self.server.objects:
            return 404, {}, {}
        if self.is_stale(name, query):
            return 412, {}, {}
        generation, content = self.server.objects[name]
        if self.command == "DELETE":
            del self.server.objects[name]
            return 204, b"", {}
        if query.get("alt") != "media":
            return 200, self.about(name), {}
        if name in self.server.forbidden:
            return 403, {}, {}
        if query.get("ifGenerationNotMatch") == str(generation):
            return 304, b"", {}
        headers = {"x-goog-generation": generation}
        if "Range" not in self.headers or not content:
            return 200, content, headers
        first, last = self.headers["Range"].removeprefix("bytes=").split("-")
        part = content[int(first) : int(last) + 1 if last else None]
        span = f"bytes {first}-{int(first) + len(part) - 1}/{len(content)}"
        return 206, part, headers | {"Content-Range": span}

    def listing(self, prefix, delimiter):
        names = sorted(name for name in self.server.objects if name.startswith(prefix))
        deeper = {name for name in names if delimiter and "/" in name.removeprefix(prefix)}
        return {
            "kind": "storage#objects",
            "items": [self.about(name) for name in names if name not in deeper],
            "prefixes": sorted({f"{prefix}{name.removeprefix(prefix).split('/')[0]}/" for name in deeper}),
        }


@contextlib.contextmanager
def serve(home):
    """The server. A process with its `environment` has no identity, and seeks no other address.

    Should a client try, the server is its proxy and its metadata host too, and notes the request in `strays`.
    """
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"127.0.0.1:{server.server_port}"
        server.url, server.lock, server.generations = (
            f"http://{address}",
            threading.Lock(),
            itertools.count(1),
        )
        server.objects, server.strays, server.forbidden = {}, [], set()
        server.environment = {
            "STORAGE_EMULATOR_HOST": server.url,
            "FSSPEC_GCS": '{"token": "anon"}',
            "GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT": "false",  # or gcsfs asks Google for the kind of bucket
            "TENSORSTORE_GCS_BACKEND": "gcs",  # or Orbax does
            "TENSORSTORE_GCS_HTTP_URL": server.url,
            "GOOGLE_AUTH_TOKEN_FOR_TESTING": "anonymous",  # or TensorStore looks for credentials
            "NO_GCE_CHECK": "true",
            "EPATH_USE_TF": "false",
            "no_proxy": "127.0.0.1",
            **dict.fromkeys(("HOME", "CLOUDSDK_CONFIG"), str(home)),
            **dict.fromkeys(("GCE_METADATA_ROOT", "GCE_METADATA_HOST", "GCE_METADATA_IP"), address),
            **dict.fromkeys(("http_proxy", "https_proxy", "grpc_proxy"), server.url),
        }
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
