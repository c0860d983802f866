"""Logistic regression with random effects by group."""
