"""Trying versions on applicants without recording anything. It needs neither Polars nor NumPy."""
