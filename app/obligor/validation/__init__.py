"""Metrics, calibration, stability, fairness and findings."""
