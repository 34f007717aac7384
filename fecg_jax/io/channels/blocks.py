"""Joins the blocks of a recording that was stopped and started again."""

import collections
import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from fecg_jax.errors import InputError
from fecg_jax.io.channels.units import microvolts_per
from fecg_jax.io.contents import (
    Channel,
    Contents,
    check_extent,
    distinct_names,
    gap_warning,
    is_plausible_gap,
)

_CLOCK_SLACK_S = 0.02  # a computer's clock, which stamps the blocks, ticks this coarsely


def join_blocks(blocks: Sequence[Contents]) -> Contents:
    """One after another, with a pause as missing samples where their start times show its length."""
    if len(blocks) == 1:
        return blocks[0]
    fs = max(channel.fs or 0 for channel in blocks[0].channels)
    if not all(channel.fs for block in blocks for channel in block.channels):
        raise InputError("It has several blocks, and not all state their sampling rate. Export one block.")
    durations = [max(c.n_samples / (c.fs or 1) for c in block.channels) for block in blocks]
    starts, unknown = [0.0], 0
    pauses: list[float] = []
    for before, block, duration in zip(blocks, blocks[1:], durations, strict=False):
        pause = -np.inf
        if before.start_time and block.start_time:
            pause = (block.start_time - before.start_time).total_seconds() - duration
        if pause < -_CLOCK_SLACK_S or not is_plausible_gap((sum(pauses) + pause) * fs, sum(durations) * fs):
            unknown, pause = unknown + 1, 0.0
        elif pause > _CLOCK_SLACK_S:
            pauses.append(pause)
        else:
            pause = 0.0
        starts.append(starts[-1] + duration + pause)

    joined = place_blocks(blocks, starts, starts[-1] + durations[-1])
    warnings = [*joined.warnings]
    if pauses:
        warnings.append(gap_warning(len(pauses), round(sum(pauses) * fs), fs))
    if unknown:
        warnings.append(
            f"It has {len(blocks)} blocks, and {unknown} of them follow a pause of unknown or great length. "
            "These are joined end to end, so later times are early by those pauses."
        )
    return dataclasses.replace(joined, warnings=tuple(warnings))


def place_blocks(blocks: Sequence[Contents], starts_s: Sequence[float], duration_s: float) -> Contents:
    """Blocks at known times. A channel is known by its name, and is missing where no block has it."""
    found: dict[str, list[tuple[float, Contents, int]]] = collections.defaultdict(list)
    for start_s, block in zip(starts_s, blocks, strict=True):
        for index, name in enumerate(distinct_names([channel.name for channel in block.channels])):
            found[name].append((start_s, block, index))

    channels: list[Channel] = []
    pieces: list[list[tuple[int, Contents, int]]] = []
    warnings = [warning for block in blocks for warning in block.warnings]
    for name, parts in found.items():
        longest = max((block.channels[index] for _, block, index in parts), key=lambda c: c.n_samples)
        fs = longest.fs or 0
        check_extent(duration_s * fs, fs)
        channels.append(dataclasses.replace(longest, n_samples=round(duration_s * fs)))
        pieces.append([(round(at * fs), block, i) for at, block, i in parts if block.channels[i].fs == fs])
        if len(pieces[-1]) < len(parts):
            warnings.append(f"{name} changes its rate. Its blocks that are not at {fs:g} Hz are left out.")

    def fetch(indices: Sequence[int], start: int, stop: int) -> Float[np.ndarray, "channels samples"]:
        values = np.full((len(indices), stop - start), np.nan)
        for row, index in zip(values, indices, strict=True):
            common = microvolts_per(channels[index].unit) or 1
            for origin, block, local in pieces[index]:
                low, high = max(start, origin), min(stop, origin + block.channels[local].n_samples)
                if low < high:
                    scale = microvolts_per(block.channels[local].unit) or 1
                    piece = block.fetch([local], low - origin, high - origin)[0]
                    row[low - start : high - start] = piece * (scale / common)
        return values

    placed = zip(starts_s, blocks, strict=True)
    notes = tuple(note._replace(time_s=at + note.time_s) for at, block in placed for note in block.notes)
    return dataclasses.replace(
        blocks[0], channels=tuple(channels), fetch=fetch, warnings=tuple(dict.fromkeys(warnings)), notes=notes
    )
