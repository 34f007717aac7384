"""Units, as files spell them."""

import re

_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_NOT_ECG = {"g", "mg", "m/s2", "m/s^2", "m/s²", "deg/s", "bpm", "mmhg", "%", "degc", "°c", "ohm", "kohm"}
_NONE = {"nu", "au", "a.u.", "adu", "adc", "lsb", "counts", "samples", "sample interval", "hh:mm:ss.mmm"}
_SPELLINGS = (
    (r"\N{GREEK SMALL LETTER MU}|micro", "u"),
    (r"milli", "m"),
    (r"nano", "n"),
    (r"volts?$", "v"),
    (r"sec(ond)?s?$", "s"),
    (r"^minutes$", "min"),
    (r"^hours$", "h"),
)


def _key(unit: str) -> str:
    key = unit.strip(" ()[]").casefold()
    for pattern, short in _SPELLINGS:
        key = re.sub(pattern, short, key)
    return key


def microvolts_per(unit: str) -> float | None:
    """How many µV one of `unit` is, or None if it is no unit of voltage."""
    return _MICROVOLTS.get(_key(unit))


def seconds_per(unit: str) -> float | None:
    """How many seconds one of `unit` is, or None if it is no unit of time."""
    return _SECONDS.get(_key(unit))


def rules_out_ecg(unit: str) -> bool:
    return _key(unit) in _NOT_ECG


def is_unit(text: str) -> bool:
    return any(_key(text) in known for known in (_MICROVOLTS, _SECONDS, _NOT_ECG, _NONE))


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in a label such as "AECG1 (µV)", "t/ms", "time_s" or "timeMs"."""
    bracketed = re.fullmatch(r"(.*?) ?[(\[]([^()\[\]]+)[)\]]", label)
    if bracketed and is_unit(bracketed[2]):
        return bracketed[1].strip(), bracketed[2].strip()
    suffixed = re.fullmatch(r"(.+?)(?: in |, | / |[ _/.-])(\w{2,}|s)", label)  # "lead V" names no unit
    if suffixed and (microvolts_per(suffixed[2]) or seconds_per(suffixed[2])):
        return suffixed[1], suffixed[2]
    camel = re.fullmatch(r"(.*?[a-z])(?:In)?([A-Z][a-z]+)", label)
    if camel and seconds_per(camel[2]):
        return camel[1], camel[2]
    return label, ""
