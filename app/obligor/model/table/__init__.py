"""The scorer for whole tables, in Polars expressions."""
