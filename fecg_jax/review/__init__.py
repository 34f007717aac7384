"""What `fecg review` shows in the browser.

| Key | Action |
|---|---|
| N, P | Go to the next or previous event, gap or doubtful beat. |
| ←, →, +, − | Move and zoom, as do dragging, the wheel and a click in the overview. |
| A, D, M | Make a click add, delete or move a beat. |
| X, I | Make two clicks exclude a stretch, or one include it again. |
| L, Esc | Make a click change nothing. |
| Z, Y | Undo and redo. Undo reaches back through earlier reviews too. |
| S | Update the report and the tables. |

A doubtful beat is one that is not proven, or has a quality under 0.9. A new beat snaps to the best match with
its neighbours within 80 ms, unless Shift is held. The rates, early beats and pauses follow each edit at once,
and the other findings when the report is updated.

The page shows from 0.25 to 120 s at a time, and loads nothing from elsewhere. Signals stay on disk, so only
the beats and the 4 Hz series grow with the recording's length. The server refuses requests from other
origins.

In the code, `session` holds the folder and its edits, and `views` what to draw. Only `plots`, `page` and
`server` need Bokeh.
"""
