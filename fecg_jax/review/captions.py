"""The words on the page, as HTML. Whatever comes from a file is escaped."""

from markupsafe import Markup

from fecg_jax.extraction.result import Edit
from fecg_jax.report import charts
from fecg_jax.review import plots
from fecg_jax.review.session import Session

KEYS = (
    "Drag or ← → to move, wheel or + − to zoom, and click the overview to go there. "
    "Shift-click places a beat without snapping. Research software, not a medical device."
)
_DONE = {
    "add": "Added a beat at {}",
    "delete": "Deleted the beat at {}",
    "move": "Moved the beat at {} to {}",
    "exclude": "Excluded {} to {}",
    "include": "Included {} to {} again",
}


def precise_clock(time_s: float) -> str:
    """Returns a time as [H:]MM:SS.mmm."""
    minutes, milliseconds = divmod(round(1000 * time_s), 60_000)
    hours = f"{minutes // 60}:" if minutes >= 60 else ""
    return f"{hours}{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def describe(edit: Edit) -> str:
    """Returns an edit as a sentence without its full stop."""
    return _DONE[edit.action].format(precise_clock(edit.time_s), precise_clock(edit.to_s or 0))


def heading(session: Session) -> Markup:
    """Returns the recording's name, its counts, and whether the report is up to date."""
    count = len(session.edits)
    edits = f"{count:,} edit{'s' * (count != 1)}"
    return Markup(
        "<b style='font-size: 16px'>{}</b> &ensp; {:,} fetal beats · signal loss {:.1%} · {}{}{}"
    ).format(
        session.original.origin.name,
        len(session.beats.times_s),
        (session.reason_codes > 0).mean(),
        edits,
        " stored, report not yet updated" * session.has_unsaved_edits,
        " · The input was not found: name it with --recording." * (session.original.recording is None),
    )


def legend(session: Session) -> Markup:
    """Returns the key to the marks, and to the kinds of event and gap that this recording has."""

    def entry(symbol: str, colour: str, name: str, opacity: float = 1.0) -> Markup:
        template = (
            "<span style='white-space: nowrap'><span style='color: {}; opacity: {}'>{}</span> {}</span>"
        )
        return Markup(template).format(colour, opacity, symbol, name)

    kinds = sorted({event.kind for event in session.events})
    entries = [
        entry("▼", charts.FETAL, "fetus"),
        entry("●", plots.BEAT_COLOURS["doubtful"], "doubtful beat"),
        entry("◆", plots.BEAT_COLOURS["edited"], "edited beat"),
        entry("▲", charts.MATERNAL, "mother"),
        *(entry("■", plots.EVENT_COLOURS.get(kind, plots.OTHER), kind) for kind in kinds),
        *(
            entry("██", charts.gap_colour(reason), f"gap: {reason}", plots.GAP_ALPHA)
            for reason in session.reasons[1:]
        ),
    ]
    return Markup(" &ensp; ").join(entries)
