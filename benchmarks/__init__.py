"""The speed benchmark behind `python -m experiments.benchmark`. See docs/speed.md."""
