"""Containers that the libraries of the extra `formats` read."""
