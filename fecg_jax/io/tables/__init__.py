"""Columns of numbers, from whatever file or object, and how they become channels."""
