"""Opens a recording of any format."""

import numpy as np

from fecg_jax.io.channels.leads import Leads
from fecg_jax.io.channels.selection import Selection, select
from fecg_jax.io.contents import check_memory
from fecg_jax.io.files import PathLike, main_file, naming
from fecg_jax.io.formats import open_contents
from fecg_jax.io.recording import Recording, checked_rate


def read(path: PathLike, fs: float | None = None, leads: Leads | None = None) -> Recording:
    """Reads a recording into memory.

    Args:
        path: A file in one of the formats of docs/formats.md. A recording of several files may be given by
            any of them, and a WFDB record by its bare name.
        fs: The sampling rate in Hz. Needed where the file states none; otherwise it overrides the file's,
            with a warning.
        leads: Names or numbers of the channels to take. Numbers count the file's channels from 1, without
            its time and counter columns. By default, the abdominal leads.

    Returns:
        The leads, in µV if the file names a unit of voltage, with any notes and uterine activity.

    Raises:
        InputError: The file cannot be read as asked. The message names the cause and the way out.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "belt.csv")
        ...     _ = path.write_text("time_s,Abdomen (mV)\\n0.000,0.1\\n0.002,0.3\\n0.004,0.2")
        ...     recording = read(path)
        >>> recording.fs, recording.unit, recording.signals.tolist()
        (500.0, 'µV', [[100.0, 300.0, 200.0]])
    """
    source = open_recording(path, fs, leads)
    with naming(path):
        return _loaded(source)


def _loaded(source: Selection) -> Recording:
    check_memory(8 * source.n_samples * len(source.lead_names))
    fields = source.fs, source.lead_names, source.unit, source.warnings, source.start_time
    uterus = source.uterine_activity and _loaded(source.uterine_activity)
    return Recording(source.read(0, source.n_samples), *fields, uterus, source.notes)


def open_recording(path: PathLike, fs: float | None = None, leads: Leads | None = None) -> Selection:
    """Opens a recording like `read`, but leaves EDF, BDF, WFDB, BrainVision and Monica samples on disk.

    Args:
        path, fs, leads: As in `read`.

    Returns:
        A `Source` that reads any stretch on demand.
    """
    fs = None if fs is None else checked_rate(fs)
    # Values near the limit of a float overflow in the checks for times and layouts, which they then fail.
    with naming(path) as file, np.errstate(all="ignore"):
        return select(open_contents(main_file(file)), fs, leads)
