"""A Lab Streaming Layer stream, by name."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.contents import Channel, Role
from fecg_jax.live.sources.feed import Chunk, Fault, Feed, choose_leads
from fecg_jax.live.sources.losses import LossFinder

_SEARCH_S = 10.0  # for the stream to appear at the start
_LOOK_S, _CONNECT_S, _PULL_S = 1.0, 5.0, 0.1
_SILENCE_S = 5.0  # after this the sender may have started again without closing its connection
_LEAST_LOSS_S = 0.05  # most senders stamp samples as they reach the computer, and so unevenly


def open_lsl(name: str, fs: float | None, leads: Sequence[str] | None) -> Feed:
    """The feed never ends: a stream that goes away is awaited."""
    pylsl = _import_pylsl()
    try:
        inlet = _connect(pylsl, _find(pylsl, name))
        info = inlet.info(_CONNECT_S)
    except RuntimeError as error:  # all of pylsl's errors are
        raise InputError(f"The LSL stream {name!r} does not answer ({error}). Check the firewall.") from error
    if info.channel_format() == pylsl.cf_string:
        raise InputError(f"The LSL stream {name!r} holds text, not samples. Give the amplifier's stream.")
    if not (fs or info.nominal_srate()):
        raise InputError(f"The LSL stream {name!r} states no sampling rate. Give it in Hz with --fs.")
    try:
        selection, scales = choose_leads(_channels(info), fs, leads)
    except InputError as error:
        raise InputError(f"The LSL stream {name!r}: {error}") from error
    # The times of a stream whose rate is overruled would make every step look like a loss.
    is_timed = not info.nominal_srate() or abs(selection.fs / info.nominal_srate() - 1) < 0.02
    losses = LossFinder(selection.fs, len(scales), _LEAST_LOSS_S if is_timed else 1.0)

    def chunks() -> Iterator[Chunk]:
        for rows, stamps in _pull(pylsl, inlet, info):
            if len(stamps):
                yield from losses.place(np.asarray(rows, float).T[list(selection.indices)] * scales, stamps)
            else:
                yield from losses.flush()
                yield Chunk(np.zeros((len(scales), 0)), Fault.ENDED if rows is None else None)

    return Feed(
        selection.fs, selection.lead_names, selection.unit, selection.warnings, chunks(), _LOOK_S + _CONNECT_S
    )


def _import_pylsl() -> Any:
    try:
        import pylsl
    except ImportError as error:
        raise InputError("--lsl needs pylsl. Install it with: pip install 'fecg_jax[live]'") from error
    except RuntimeError as error:
        raise InputError("pylsl finds no liblsl. Install that, and name its file in PYLSL_LIB.") from error
    return pylsl


def _find(pylsl: Any, name: str) -> Any:
    deadline, seen = time.monotonic() + _SEARCH_S, set()
    while time.monotonic() < deadline:
        # Not by a query for the name, which a quote in it would break.
        streams = pylsl.resolve_streams(_LOOK_S)
        named = [info for info in streams if info.name() == name]
        if len(named) > 1:  # taking either could show another woman's signal
            raise InputError(f"{len(named)} LSL streams are named {name!r}. Give each a name of its own.")
        if named:
            return named[0]
        seen |= {repr(info.name()) for info in streams}
    others = f"There are: {', '.join(sorted(seen))}." if seen else "There is none at all. Start the sender."
    raise InputError(f"No LSL stream is named {name!r}. {others}")


def _connect(pylsl: Any, info: Any) -> Any:
    # liblsl's own recovery is silent, and only for streams that have a source id.
    inlet = pylsl.StreamInlet(info, recover=False)
    inlet.open_stream(_CONNECT_S)
    return inlet


def _channels(info: Any) -> list[Channel]:
    """The description is free-form, and may list fewer channels than there are, or more."""
    channels, entry = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        label, unit, kind = (entry.child_value(field) for field in ("label", "unit", "type"))
        is_other = kind.lower() in ("aux", "misc", "stim", "trigger", "marker", "markers")
        channels.append(
            Channel(label, unit, info.nominal_srate() or None, 1, Role.OTHER if is_other else None)
        )
        entry = entry.next_sibling()
    return channels


def _pull(pylsl: Any, inlet: Any, info: Any) -> Iterator[tuple[Any, Any]]:
    """Rows and their times. There are none while the stream is silent; the rows are None once it is gone."""

    def identity(stream: Any) -> tuple[object, ...]:
        return (
            stream.name(),
            stream.hostname(),
            stream.source_id(),
            stream.channel_count(),
            stream.nominal_srate(),
        )

    wanted, uid, heard = identity(info), info.uid(), time.monotonic()
    while True:
        try:
            if inlet is None or time.monotonic() - heard > _SILENCE_S:
                same = [stream for stream in pylsl.resolve_streams(_LOOK_S) if identity(stream) == wanted]
                if len(same) == 1 and (inlet is None or same[0].uid() != uid):
                    inlet, uid = _connect(pylsl, same[0]), same[0].uid()
                heard = time.monotonic()
            rows, stamps = (None, ()) if inlet is None else inlet.pull_chunk(_PULL_S)
        except RuntimeError:
            inlet, rows, stamps = None, None, ()
        heard = time.monotonic() if len(stamps) else heard
        yield rows, stamps
