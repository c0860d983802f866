"""Scoring a whole book month by month, to see where it worsens."""
