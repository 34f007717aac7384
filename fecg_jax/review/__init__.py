"""What `fecg review` shows in the browser.

session (the folder and its edits) → views (what to draw) → plots and page (Bokeh) → server

Only `plots`, `page` and `server` need Bokeh.
"""
