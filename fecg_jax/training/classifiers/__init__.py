"""Fits the classifiers that judge what a network has found, on simulated and real recordings."""
