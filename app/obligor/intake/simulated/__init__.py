"""Simulated, seeded data with which to try each recipe."""
