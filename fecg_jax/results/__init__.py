"""Saving, loading and editing an `Extraction`.

The entry points are `Extraction.save`, `Extraction.with_beats` and `fecg_jax.load`. docs/command.md describes
the folder. This file imports nothing, so that a command can refuse a bad file without waiting for JAX.
"""
