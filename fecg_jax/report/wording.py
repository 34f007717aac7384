"""Times, counts, shares and names, as people write them."""

_NAME_LETTERS = 16  # what EDF allows, and what fits above a chart on a phone


def clock(seconds: float) -> str:
    """A time from the start: 4:05, or 1:04:05."""
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def duration(seconds: float) -> str:
    """A length in its two largest units: 7.5 s, 4 min 5 s, or 24 h."""
    if seconds < 60:
        return f"{seconds:.3g} s"
    if round(seconds) < 3600:
        return "{} min {} s".format(*divmod(round(seconds), 60)).removesuffix(" 0 s")
    return "{} h {} min".format(*divmod(round(seconds / 60), 60)).removesuffix(" 0 min")


def percent(share: float) -> str:
    """A share that is rounded neither to all nor to nothing."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def counted(count: int, thing: str, plural: str = "") -> str:
    """A number of things: 1 pause, or 1,200 pauses."""
    return f"{count:,} {thing if count == 1 else plural or thing + 's'}"


def short_name(name: str) -> str:
    """Keeps both ends of a long name, as leads often differ only in their last letters."""
    return name if len(name) <= _NAME_LETTERS else f"{name[: _NAME_LETTERS - 7]}…{name[-6:]}"
