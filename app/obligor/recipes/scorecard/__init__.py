"""The default recipe: a card of bands and points."""
