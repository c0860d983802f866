"""The model document and its scorer."""
