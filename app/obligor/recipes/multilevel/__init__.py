"""Multilevel scorecards: a logit whose intercept or slopes vary by group."""
