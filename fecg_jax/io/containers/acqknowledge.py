"""BIOPAC's .acq files, through bioread."""

from pathlib import Path

from fecg_jax.io.binary import damaged
from fecg_jax.io.contents import (
    Channel,
    Contents,
    as_notes,
    check_channel_count,
    check_declared,
    check_extent,
    in_memory,
)
from fecg_jax.io.libraries import as_damage, logged_errors, optional


def open_acq(path: Path) -> Contents:
    bioread = optional("bioread", "AcqKnowledge")
    with as_damage("AcqKnowledge"), logged_errors("bioread"), path.open("rb") as stream:
        headers = bioread.read_headers(stream)
        if headers is None:
            raise ValueError("its headers cannot be read")
        check_channel_count(len(headers.channels))
        for channel in headers.channels:
            check_extent(channel.point_count, channel.samples_per_second)
        size = sum(channel.data_length for channel in headers.channels)
        check_declared(size, path, sum(channel.point_count for channel in headers.channels))
        if not headers.is_compressed and size > path.stat().st_size:
            raise damaged("It is truncated: its header promises more samples than it holds")
        stream.seek(0)
        file = bioread.read(stream)
        found = [(c.name.strip(), c.units.strip(), c.samples_per_second, len(c.data)) for c in file.channels]
        fetch = in_memory([channel.data for channel in file.channels])
        notes = as_notes((marker.time_index, marker.text, 0) for marker in file.event_markers or ())
        return Contents(tuple(Channel(*fields) for fields in found), fetch, notes=notes)
