"""The validation report: one HTML file for a model committee."""
