"""Obligor: credit scoring, from past loans to recorded decisions."""

from obligor.errors import InvalidInputError, ObligorError
from obligor.library import Model, fit, load

__all__ = ["InvalidInputError", "Model", "ObligorError", "fit", "load"]
