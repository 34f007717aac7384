"""What is done to leads before a method sees them, in training and in extraction alike."""

from fecg_jax.preparation.cancellation import cancel_beats
from fecg_jax.preparation.cleaning import BAND_HZ, FS, Cleaned, clean, to_band
from fecg_jax.preparation.views import beat_pulses, make_views

__all__ = ["BAND_HZ", "FS", "Cleaned", "beat_pulses", "cancel_beats", "clean", "make_views", "to_band"]
