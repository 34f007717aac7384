"""Fetches a public database from PhysioNet into the data folder."""

import dataclasses
import re
from pathlib import Path, PurePosixPath

from fecg_jax.datasets.catalog import Root, data_root, record_ids
from fecg_jax.datasets.fetching import fetch, is_intact
from fecg_jax.errors import InputError

_PHYSIONET = "https://physionet.org/files"


@dataclasses.dataclass(frozen=True)
class _Remote:
    """A database on PhysioNet.

    Attributes:
        project: Its path under the base URL.
        folder: Where its files go within the data folder, without their remote subfolders.
        wanted: Matches the remote paths of the files that this package reads.
        suffixes: Turn a line of the record list into its files, where no checksums list them.
        records: The remote paths of its records, where they are known and that list is not needed.
    """

    project: str
    folder: str
    wanted: str
    suffixes: tuple[str, ...]
    records: tuple[str, ...] = ()


_WFDB = (".hea", ".dat")
_SET_B = tuple(name.replace("cinc2013/", "set-b/") for name in record_ids("set-b"))
_REMOTES = {
    "adfecgdb": _Remote("adfecgdb/1.0.0", "adfecgdb", r"\w+\.edf(\.qrs)?", ("", ".qrs")),
    "cinc2013": _Remote(
        "challenge-2013/1.0.0",
        "cinc2013/set-a",
        r"set-a/a\d+\.(hea|dat|fqrs)",
        (*_WFDB, ".fqrs"),
        tuple(name.replace("cinc2013/", "set-a/") for name in record_ids("set-a")),
    ),
    "set-b": _Remote(
        "challenge-2013/1.0.0",
        "cinc2013/set-b",
        rf"({'|'.join(_SET_B)})\.(hea|dat)",
        _WFDB,
        _SET_B,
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
    """Fetches one of `DOWNLOADS`.

    A file gets its name only when it is whole and matches its published checksum. Files that are already
    right are kept, and so are parts of files: calling again after an interruption fetches the rest.

    Args:
        name: The database.
        root: The data folder; by default $FECG_DATA, else ./data.
        base_url: PhysioNet's file server, or a mirror with the same paths.
        progress: Shows a bar on standard error.

    Returns:
        The folder that holds the database.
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
            if not is_intact(target, sha256) and not fetch(f"{url}/{path}", target, sha256):
                raise InputError(
                    f"{url} should hold {path}, but does not have it. Check the base URL, or try again later."
                )
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error}. Free some space, or choose another data folder."
        ) from error
    return folder


def _list_files(url: str, remote: _Remote, folder: Path) -> dict[str, str | None]:
    """The remote path of each wanted file, with its SHA-256 if one is published."""
    checksums, records = folder / "SHA256SUMS.txt", folder / "RECORDS"

    def listed(path: Path) -> str:
        return path.read_text("latin-1") if fetch(f"{url}/{path.name}", path, is_optional=True) else ""

    def is_wanted(path: str) -> bool:
        return bool(re.fullmatch(remote.wanted, path, re.ASCII))

    lines = re.findall(r"^([0-9a-fA-F]{64}) [ *]?(\S+)", listed(checksums), re.MULTILINE)
    wanted: dict[str, str | None] = {path: sha256.lower() for sha256, path in lines if is_wanted(path)}
    if not wanted:
        paths = (
            record + suffix
            for record in remote.records or listed(records).split()
            for suffix in remote.suffixes
        )
        wanted = dict.fromkeys(filter(is_wanted, paths))
    if not wanted:
        raise InputError(f"{url} lists none of the database's files. Check the base URL.")
    return wanted
