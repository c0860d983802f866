"""Monthly account histories to cohorts: what was known at a month, and what followed."""
