"""Which channels of a file are the abdominal leads, and which ones a user asked for."""

import dataclasses
import numbers
import re
from collections.abc import Iterable, Sequence

from fecg_jax.errors import InputError
from fecg_jax.io.channels.units import is_foreign, microvolts_per, rules_out_ecg, split_unit
from fecg_jax.io.contents import Channel, Role

Leads = str | int | Sequence[str | int]

MIN_ECG_FS = 50.0  # Hz; a slower channel beside faster ones is a trend, such as a heart rate or a temperature
RATE_TRACE = "It holds a heart rate trace and no ECG. `fecg analyze` gives the findings of such a trace."

_ECG = r"\w?(?:ecg|ekg)\w*"
_AXIS = re.compile(r"(?:axis[ _-]?)?[xyz](?:[ _-]?axis)?", re.I)
_PART = re.compile(r"(?:f_?ecg|fo?etal|fetus|noise)(?:[ _]?(?:ecg|signal|\d+))?", re.I)
# Matched against the words of a name. The first match wins:
# "Resp abdomen" is a belt, "maternal abdomen" a lead.
_ROLE_WORDS = (
    (
        Role.UTERINE,
        r"^(?!.*(?:mark|event|quality|status))(?:\w+ )*(?:to[ck]o\w*|uc|ua|iupc?|wehen\w*|contractions?"
        r"|(?:intra ?)?uterine ?(?:activity|pressure))",
    ),
    (Role.SCALP, r"direct|scalp\w*|fse|d ?fecg"),
    (
        Role.REFERENCE,
        r"gt|truth|groundtruth|true|target|^ref$|^reference|(?:[fm] ?ecg|fo?etal|maternal) ref\w*",
    ),
    (
        Role.OTHER,
        r"acc[xyz]?|accel\w*|gyr\w*|mag[xyz]?|magnet\w*|\w*resp|respir\w*|\w*rsp|breath\w*|airflow|effort"
        r"|mark\w*|events?|trig\w*|status|sync|annot\w*|labels?|beats?|qrs|comments?|notes?|quality"
        r"|time\w*|counter|index|package|packet|batt\w*|temp|temperature|spo|sao|ppg|pleth|abp|bp|pressure"
        r"|[fm]?hr|heart rate|bpm|impedance|^other|^analog|^digital|^not used|^unused"
        r"|^di$|^dio|^stp input|^stim?|nseq|eda|gsr|scl|skin conductance|bvp|pulse|xyz|force|lux|rssi"
        r"|lead ?off|loff|segments?",
    ),
    (Role.ABDOMINAL, r"\w*abd\w*|aecg|^a ecg|belly|bauch\w*|mix|mixed|mixture"),
    (Role.CHEST, r"thora\w*|thor?|chest|brust\w*|mecg|^m ecg|maternal|mother"),
    (Role.UNKNOWN, _ECG),
    (Role.BIOPOTENTIAL, r"eeg|s?emg|[hv]?eog"),
)
# Only as a whole name: "patient 7" or "patient ECG" may well head a lead.
_OTHER_NAME = re.compile(r"[ag]_?[xyz]|fs|sampl\w+[ _]?rate|(?:subject|patient)(?:[ _]?id)?", re.I)


def role_by_name(name: str) -> Role:
    if _OTHER_NAME.fullmatch(name):
        return Role.OTHER
    words = words_of(name)
    return next((role for role, known in _ROLE_WORDS if re.search(rf"\b(?:{known})\b", words)), Role.UNKNOWN)


def role_by_sensor(sensor: str) -> Role | None:
    """What the type of a sensor or stream shows, or None if it leaves the channel's name to tell."""
    role = role_by_name(sensor)
    return role if role in (Role.OTHER, Role.UTERINE, Role.BIOPOTENTIAL) else None


def with_sensor(channel: Channel, sensor: str) -> Channel:
    """A channel of an LSL or XDF stream, with the role that its type shows where its name does not."""
    role = role_by_sensor(sensor)
    is_named = role_of(channel) is not Role.UNKNOWN or (role is Role.BIOPOTENTIAL and names_ecg(channel.name))
    return channel if is_named else dataclasses.replace(channel, role=role)


def names_ecg(name: str) -> bool:
    return bool(re.search(rf"\b{_ECG}", words_of(name)))


def names_rate(name: str) -> bool:
    return bool(re.search(r"\b(?:[fm]?hr|heart rate|bpm)\b", words_of(name)))


def words_of(*labels: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", " ".join(labels))
    return " ".join(re.findall(r"[^\W\d_]+", spaced)).lower()


def role_of(channel: Channel) -> Role:
    named = role_by_name(channel.name)
    if named is Role.UTERINE and channel.role is not Role.DEAD:
        return named
    return channel.role or (Role.OTHER if rules_out_ecg(channel.unit) else named)


def uterine_channel(channels: Sequence[Channel]) -> int | None:
    """The index of the recorded uterine activity. A catheter measures it better than a belt does."""
    found = [
        i for i, channel in enumerate(channels) if role_of(channel) is Role.UTERINE and channel.n_samples
    ]
    return min(found, key=lambda i: not re.search("iup|intra", channels[i].name, re.I), default=None)


def default_leads(channels: Sequence[Channel]) -> tuple[list[int], list[str]]:
    """The channels named as abdominal or, if none is, all that are not known to be something else.

    Returns:
        Their indices, and warnings.
    """
    roles = [role_of(channel) for channel in channels]
    # Dead leads count here: where they are the abdominal ones, the rest are something else.
    named = [role_by_name(c.name) if c.role is Role.DEAD else role_of(c) for c in channels]
    wanted = Role.ABDOMINAL if Role.ABDOMINAL in named else Role.UNKNOWN
    chosen = [index for index, role in enumerate(roles) if role is wanted]
    if wanted is Role.UNKNOWN:
        chosen = _likeliest(channels, roles)
    fast = [index for index in chosen if (channels[index].fs or MIN_ECG_FS) >= MIN_ECG_FS]
    if not fast and any(names_rate(f"{channel.name} {channel.unit}") for channel in channels):
        raise InputError(f"{RATE_TRACE} {_list(channels)}")
    if not chosen:
        raise InputError(
            f"No channel is known to be an abdominal lead. Choose with --leads. {_list(channels)}"
        )
    chosen = fast or chosen
    axes = [index for index in chosen if _AXIS.fullmatch(channels[index].name)]
    axes = axes if len(chosen) > len(axes) == 3 else []
    dead = [channel.name for channel, role in zip(channels, roles, strict=True) if role is Role.DEAD]
    left_out = {"dead or unconnected": dead, "likely an accelerometer": [channels[i].name for i in axes]}
    warnings = [f"Left out, as {reason}: {', '.join(names)}." for reason, names in left_out.items() if names]
    return [index for index in chosen if index not in axes], warnings


def _likeliest(channels: Sequence[Channel], roles: Sequence[Role]) -> list[int]:
    """Among channels of which none is called abdominal. A doubtful one gives way only to a better one."""
    chosen = [index for index, role in enumerate(roles) if role in (Role.UNKNOWN, Role.BIOPOTENTIAL)]
    plain = [index for index in chosen if roles[index] is Role.UNKNOWN]
    # An amplifier made for EEG may well record the abdomen, so its channels stay unless others are ECG.
    if any(names_ecg(channels[i].name) for i in plain) or all(
        channels[i].role for i in set(chosen) - set(plain)
    ):
        chosen = plain or chosen
    if any(microvolts_per(channels[index].unit) for index in chosen):
        chosen = [index for index in chosen if not is_foreign(channels[index].unit)]
    if Role.CHEST in roles:  # "fecg" beside "mecg" and a third is a part of that third
        chosen = [index for index in chosen if not _PART.fullmatch(channels[index].name)] or chosen
    return chosen


def requested_leads(channels: Sequence[Channel], leads: Leads) -> tuple[list[int], list[str]]:
    """The channels with these names or numbers (from 1), in the order given.

    Returns:
        Their indices, and warnings.
    """
    requests = list(leads) if isinstance(leads, Iterable) and not isinstance(leads, str) else [leads]
    chosen = [_find(channels, request) for request in requests]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"--leads must name at least one lead, and each only once. {_list(channels)}")
    cautions = {
        Role.SCALP: "a scalp lead: what is found in it is not a non-invasive result",
        Role.UTERINE: "uterine activity, and no ECG lead",
    }
    roles = {channels[index].name: role_of(channels[index]) for index in chosen}
    return chosen, [f"{name} is {cautions[role]}." for name, role in roles.items() if role in cautions]


def _find(channels: Sequence[Channel], request: object) -> int:
    number = int(request) if isinstance(request, numbers.Integral) and not isinstance(request, bool) else 0
    if isinstance(request, str):
        text = request.strip()
        for fold in (str, str.casefold, lambda name: split_unit(name)[0].casefold()):
            matches = [index for index, channel in enumerate(channels) if fold(channel.name) == fold(text)]
            if len(matches) == 1:
                return matches[0]
        number = int(text) if re.fullmatch(r"[0-9]{1,9}", text) else 0
    if not 1 <= number <= len(channels):
        raise InputError(f"It has no lead {request!r}. Give --leads names or numbers. {_list(channels)}")
    return number - 1


def _list(channels: Sequence[Channel]) -> str:
    def describe(number: int, channel: Channel) -> str:
        role = role_of(channel)
        note = "" if role in (Role.ABDOMINAL, Role.UNKNOWN) else f" ({role.value})"
        return f"{number} = {channel.name}{note}"

    return f"Its channels are: {', '.join(describe(*pair) for pair in enumerate(channels, 1))}."
