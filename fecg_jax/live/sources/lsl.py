"""A Lab Streaming Layer stream, by name."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.channels.leads import with_sensor
from fecg_jax.io.contents import Channel, Role
from fecg_jax.live.sources.feed import STALL_S, Chunk, Fault, Feed, choose_leads
from fecg_jax.live.sources.losses import LossFinder, Stamps

_SEARCH_S = 10.0  # At the start, the stream is awaited for this long.
_LOOK_S, _CONNECT_S, _PULL_S = 1.0, 5.0, 0.1
_SILENCE_S = 5.0  # after this the connection may be dead, though no error has said so
_LEAST_LOSS_S = 0.05  # most senders stamp samples as they reach the computer, and so unevenly
_LATEST_CHUNK_S = 0.25  # a last chunk has none after it to show whether it was only late
_CLOCK_BACK_S = 3.0  # stamps that go back less are those of a chunk that follows a late one
_CLOCK_SLACK_S = 10.0  # The stamps and this computer's clock may disagree about an outage by this much.
_LEAST_OUTAGE_S = 1.0  # marks a change of clock, so that no interval between beats spans it


def open_lsl(name: str, fs: float | None, leads: Sequence[str] | None) -> Feed:
    """The feed never ends: a stream that goes away is awaited."""
    pylsl = _import_pylsl()
    try:
        inlet = _connect(pylsl, _find(pylsl, name))
        info = inlet.info(_CONNECT_S)
    except RuntimeError as error:  # All of pylsl's errors derive from this one.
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
        connection, clock = _Connection(pylsl, inlet, info), _SenderClock()
        while True:
            rows, stamps = connection.pull()
            if len(stamps):
                samples = np.asarray(rows, float).T[list(selection.indices)] * scales
                yield from losses.place(samples, clock.steady(np.asarray(stamps), connection.uid))
                continue
            # Between two chunks the pulls are empty too, and the next chunk may still catch up.
            if connection.inlet is None or time.monotonic() - connection.heard_s > STALL_S:
                yield from losses.flush(_LATEST_CHUNK_S)
            yield Chunk(np.zeros((len(scales), 0)), Fault.ENDED if connection.inlet is None else None)

    fields = selection.fs, selection.lead_names, selection.unit, selection.warnings
    return Feed(*fields, chunks(), _LOOK_S + 2 * _CONNECT_S, losses.rate_problem)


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
        role = Role.OTHER if kind.lower() in ("aux", "misc") else None
        channel = Channel(label, unit, info.nominal_srate() or None, 1, role)
        channels.append(with_sensor(channel, kind or info.type()))
        entry = entry.next_sibling()
    return channels


def _identity(info: Any) -> tuple[object, ...]:
    """What stays the same when a sender starts again. Its source id may not: pylsl makes one up each time."""
    return info.name(), info.hostname(), info.type(), info.channel_count(), info.nominal_srate()


class _Connection:
    """The inlet to one sender, which is opened anew when it breaks or stays silent.

    Attributes:
        inlet: None while the stream is gone.
        uid: Changes each time that the sender starts.
        heard_s: When samples last came, by `time.monotonic`.
    """

    def __init__(self, pylsl: Any, inlet: Any, info: Any) -> None:
        self._pylsl, self._identity, self._source_id = pylsl, _identity(info), info.source_id()
        self.inlet, self.uid = inlet, info.uid()
        self.heard_s = self._looked_s = time.monotonic()
        self._strangers: set[str] = set()

    def pull(self) -> tuple[Any, Any]:
        """The next rows and their stamps; none while the stream is silent or gone."""
        rows, stamps = (), ()
        try:
            is_due = self.inlet is None or time.monotonic() - max(self.heard_s, self._looked_s) > _SILENCE_S
            found = self._look() if is_due else None
            if self.inlet is not None:
                rows, stamps = self.inlet.pull_chunk(_PULL_S)
            if found and not len(stamps):  # an old inlet that has woken meanwhile has lost nothing
                self.inlet, self.uid, self._source_id = found
        except RuntimeError:
            self.inlet = None
        self.heard_s = time.monotonic() if len(stamps) else self.heard_s
        return rows, stamps

    def _look(self) -> tuple[Any, str, str] | None:
        """A new inlet to the sender, with its uid and source id, if just one stream can be that sender."""
        streams = self._pylsl.resolve_streams(_LOOK_S)
        self._looked_s = time.monotonic()
        alike = [s for s in streams if _identity(s) == self._identity and s.uid() not in self._strangers]
        same = [s for s in alike if s.uid() == self.uid or s.source_id() == self._source_id != ""]
        if len(same or alike) != 1:
            return None
        (info,) = same or alike
        inlet = _connect(self._pylsl, info)
        if not same:
            age_s = self._pylsl.local_clock() - inlet.time_correction(_CONNECT_S) - info.created_at()
            if time.monotonic() - age_s < self.heard_s - _SILENCE_S:
                self._strangers.add(info.uid())  # it ran beside ours, so it may be another woman's signal
                return None
        return inlet, info.uid(), info.source_id()


class _SenderClock:
    """Carries the stamps on where the sender's clock was set or its computer started again."""

    def __init__(self) -> None:
        self._offset_s, self._last_s, self._heard_s, self._uid = 0.0, math.nan, math.nan, ""

    def steady(self, stamps: Stamps, uid: str) -> Stamps:
        """The stamps of samples that have just come. An outage that they hide is timed by this computer."""
        stamps, now_s = stamps + self._offset_s, time.monotonic()
        steps = np.diff(stamps, prepend=self._last_s)
        outage_s = now_s - self._heard_s - (stamps[-1] - stamps[0])
        is_reset = steps < -_CLOCK_BACK_S
        if uid != self._uid:
            is_reset[0] = steps[0] < 0 or abs(steps[0] - outage_s) > _CLOCK_SLACK_S
        for at in np.flatnonzero(is_reset):
            shift_s = max(0 if at else outage_s, _LEAST_OUTAGE_S) - steps[at]
            stamps[at:] += shift_s
            self._offset_s += shift_s
        self._last_s, self._heard_s, self._uid = stamps[-1], now_s, uid
        return stamps
