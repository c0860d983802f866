"""Trying another policy on a version, and saving it. Only reading a dataset needs Polars."""
