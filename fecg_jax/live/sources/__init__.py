"""Where live samples come from. Each source opens as a `Feed`."""
