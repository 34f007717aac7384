"""What is done to leads before a method sees them, in training and in extraction alike."""

from fecg_jax.preparation.cancellation import cancel_beats
from fecg_jax.preparation.cleaning import BAND_HZ, FS, Cleaned, clean, to_band

__all__ = ["BAND_HZ", "FS", "Cleaned", "cancel_beats", "clean", "to_band"]
