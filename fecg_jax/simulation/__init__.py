"""Seeded abdominal recordings whose parts and beats are known."""

from fecg_jax.simulation.mixture import Simulation, render, simulate
from fecg_jax.simulation.scene import Scene, random_scene

__all__ = ["Scene", "Simulation", "random_scene", "render", "simulate"]
