"""How a live model is doing, from sums over its decisions and outcomes."""
