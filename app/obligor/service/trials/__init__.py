"""Trying versions on applicants without recording anything. Only a dataset needs Polars."""
