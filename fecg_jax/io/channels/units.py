"""Units, as files spell them."""

import functools
import re

_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_NOT_ECG = re.compile(
    r"[mk]?g|m/\(?s[\^²2]*\)?|(?:deg|rad|°)(?:/s)?|bpm|mmhg|cmh2o|[kh]?pa|psi|%|percent|deg ?[cf]|°[cf]"
    r"|celsius|[km]?(?:ohms?|ω)|[um]?(?:siemens|mho)|m?l(?:/s|/min)?|lit(?:er|re)s(?:/s)?|local_flux"
    r"|newtons?|hz"
)
_NONE = {
    *("nu", "au", "a.u.", "adu", "adc", "lsb", "counts", "samples", "sample interval", "hh:mm:ss.mmm"),
    *("no_units", "no units", "unitless", "ticks"),
}
_SPELLINGS = (
    (r"\N{GREEK SMALL LETTER MU}|micro", "u"),
    (r"milli", "m"),
    (r"nano", "n"),
    (r"[ -]?volts?$", "v"),
    (r"sec(ond)?s?$", "s"),
    (r"^minutes$", "min"),
    (r"^hours$", "h"),
)


@functools.lru_cache(1024)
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
    return bool(_NOT_ECG.fullmatch(_key(unit))) or is_conductance(unit)


def is_conductance(unit: str) -> bool:
    """Only the capital tells µS from µs."""
    return bool(re.fullmatch("[uµμm]S", unit))


def is_foreign(unit: str) -> bool:
    """Whether it names some quantity other than voltage. A garbled "µV" still ends in V."""
    key = _key(unit)
    return bool(re.search("[a-z]", key)) and key not in _NONE and not key.endswith("v")


def is_unit(text: str) -> bool:
    return any(_key(text) in known for known in (_MICROVOLTS, _SECONDS, _NONE)) or rules_out_ecg(text)


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in a label such as "AECG1 (µV)", "t/ms", "time_s" or "timeMs"."""
    bracketed = re.fullmatch(r"(.*?) ?[(\[]([^()\[\]]+)[)\]]", label)
    if bracketed and is_unit(bracketed[2]):
        return bracketed[1].strip(), bracketed[2].strip()
    suffixed = re.fullmatch(
        r"(.+?)(?: in |, | / |[ _/.-])([^\W_]{2,}|s|(?<=_)(?<!lead_)V)", label
    )  # "lead V" names no unit
    if suffixed and (microvolts_per(suffixed[2]) or seconds_per(suffixed[2])):
        return suffixed[1], suffixed[2]
    camel = re.fullmatch(r"(.*?[a-z])(?:In)?([A-Z][a-z]+)", label)
    if camel and seconds_per(camel[2]):
        return camel[1], camel[2]
    return label, ""
