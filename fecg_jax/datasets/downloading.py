"""Fetches a public database from PhysioNet into the data folder."""

import contextlib
import dataclasses
import hashlib
import http.client
import re
import shutil
import ssl
import time
import urllib.error
import urllib.request
from pathlib import Path, PurePosixPath

from fecg_jax.datasets.catalog import Root, data_root
from fecg_jax.errors import InputError

_PHYSIONET = "https://physionet.org/files"
_TIMEOUT_S = 60.0
_PAUSES_S = (0.0, 0.2, 2.0)  # before each attempt at a file
_NETWORK_ERRORS = (
    urllib.error.URLError,
    http.client.HTTPException,
    ssl.SSLError,
    ConnectionError,
    TimeoutError,
)


@dataclasses.dataclass(frozen=True)
class _Remote:
    """A database on PhysioNet.

    Attributes:
        project: Its path under the base URL.
        folder: Where its files go within the data folder, without their remote subfolders.
        wanted: Matches the remote paths of the files that this package reads.
        suffixes: Turn a line of the record list into its files, where no checksums list them.
        record_list: The remote path of that list.
    """

    project: str
    folder: str
    wanted: str
    suffixes: tuple[str, ...]
    record_list: str = "RECORDS"


_WFDB = (".hea", ".dat")
_REMOTES = {
    "adfecgdb": _Remote("adfecgdb/1.0.0", "adfecgdb", r"\w+\.edf(\.qrs)?", ("", ".qrs")),
    "cinc2013": _Remote(
        "challenge-2013/1.0.0",
        "cinc2013/set-a",
        r"set-a/a\d+\.(hea|dat|fqrs)",
        (*_WFDB, ".fqrs"),
        "set-a/RECORDS",
    ),
    "nifecgdb": _Remote("nifecgdb/1.0.0", "nifecgdb", r"\w+\.edf(\.qrs)?", ("", ".qrs")),
    "nifeadb": _Remote("nifeadb/1.0.0", "nifeadb", r"\w+\.(hea|dat)", _WFDB),
    "ninfea": _Remote("ninfea/1.0.0", "ninfea", r"(\w+/)?\d+\.(hea|dat)", _WFDB),
    "fecgsyndb": _Remote(
        "fecgsyndb/1.0.0", "fecgsyndb", r"(\w+/)*sub\w+(\.hea|\.dat|ecg\d?\.qrs)", (*_WFDB, ".qrs")
    ),
    "mitdb": _Remote("mitdb/1.0.0", "mitdb", r"\d+\.(hea|dat|atr)", (*_WFDB, ".atr")),
    "nstdb": _Remote("nstdb/1.0.0", "nstdb", r"(bw|em|ma)\.(hea|dat)", _WFDB),
    "twelve-lead": _Remote(
        "challenge-2021/1.0.3", "twelve-lead", r"([\w-]+/)*HR0600\d\.(hea|mat)", (".hea", ".mat")
    ),
}
DOWNLOADS = tuple(_REMOTES)
_ELSEWHERE = {
    "matonia": "figshare (collection 4740794)",
    "daisy": "KU Leuven's DaISy collection",
    "dry-electrodes": "GitHub (kalouskova/DP)",
}


def download(name: str, root: Root = None, base_url: str = _PHYSIONET, *, progress: bool = True) -> Path:
    """Fetches one of `DOWNLOADS` and returns its folder.

    A file gets its name only when it is whole and matches its published checksum. Files that are already
    right are kept, so calling again after an interruption fetches the rest.

    Args:
        name: The database.
        root: The data folder; by default $FECG_DATA, else ./data.
        base_url: PhysioNet's file server, or a mirror with the same paths.
        progress: Shows a bar on standard error.
    """
    from tqdm import tqdm

    if name in _ELSEWHERE:
        raise InputError(
            f"{name} is not on PhysioNet. Get it from {_ELSEWHERE[name]} "
            f"and unpack it in {data_root(root) / name}."
        )
    if name not in _REMOTES:
        raise InputError(f"There is no database {name!r} to download. Choose from: {', '.join(DOWNLOADS)}.")
    if not base_url.lower().startswith(("http://", "https://")):
        raise InputError(f"The base URL must start with https:// or http://, not {base_url!r}.")
    remote = _REMOTES[name]
    url, folder = f"{base_url.rstrip('/')}/{remote.project}", data_root(root) / remote.folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, sha256 in tqdm(
            _list_files(url, remote, folder).items(), desc=name, unit="file", disable=not progress
        ):
            target = folder / PurePosixPath(path).name
            if not _is_intact(target, sha256) and not _fetch(f"{url}/{path}", target, sha256):
                raise InputError(
                    f"{url} lists {path}, but does not have it. Try again later, or use a mirror."
                )
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error}. Free some space, or choose another data folder."
        ) from error
    return folder


def _list_files(url: str, remote: _Remote, folder: Path) -> dict[str, str | None]:
    """The remote path of each wanted file, with its SHA-256 if one is published."""
    files: dict[str, str | None] = {}
    checksums, records = folder / "SHA256SUMS.txt", folder / "RECORDS"
    if _fetch(f"{url}/{checksums.name}", checksums):
        lines = re.findall(r"^([0-9a-fA-F]{64}) [ *]?(\S+)", checksums.read_text("latin-1"), re.MULTILINE)
        files = {path: sha256.lower() for sha256, path in lines}
    elif _fetch(f"{url}/{remote.record_list}", records):
        parent = PurePosixPath(remote.record_list).parent
        files = {
            f"{parent / record}{suffix}": None
            for record in records.read_text("latin-1").split()
            for suffix in remote.suffixes
        }
    wanted = {path: sha256 for path, sha256 in files.items() if re.fullmatch(remote.wanted, path, re.ASCII)}
    if not wanted:
        raise InputError(f"{url} lists none of the database's files. Check the base URL.")
    return wanted


def _is_intact(path: Path, sha256: str | None) -> bool:
    if not path.is_file() or sha256 is None:
        return path.is_file()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == sha256


def _fetch(url: str, target: Path, sha256: str | None = None) -> bool:
    """Puts the file at `target`, whole or not at all. False if the server has no such file."""
    partial = target.with_name(f"{target.name}.part")
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(partial.unlink, missing_ok=True)
        for pause_s in _PAUSES_S:
            time.sleep(pause_s)
            try:
                _copy(url, partial)
            except _NETWORK_ERRORS as error:
                if isinstance(error, urllib.error.HTTPError) and error.code == http.HTTPStatus.NOT_FOUND:
                    return False
                fault = str(error)
                continue
            if _is_intact(partial, sha256):
                partial.replace(target)
                return True
            fault = "it does not match its published checksum"
    raise InputError(
        f"Could not fetch {url}: {fault}. "
        "Check the connection and run the download again; finished files are kept."
    )


def _copy(url: str, path: Path) -> None:
    with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response, path.open("wb") as file:
        shutil.copyfileobj(response, file)
        if response.length:  # Reading in pieces ends quietly when the connection drops.
            raise ConnectionError(f"the connection closed {response.length} bytes early")
