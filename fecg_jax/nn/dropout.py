"""Dropout of whole complex values."""

import flax.linen as nn


class Dropout(nn.Dropout):
    """Flax's dropout, which suits complex input as it is: both parts share a mask, so phase is kept."""
