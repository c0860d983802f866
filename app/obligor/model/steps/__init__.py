"""Arithmetic that is written once, as steps, and run by SQL, PMML and Polars."""
