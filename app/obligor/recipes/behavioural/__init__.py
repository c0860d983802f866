"""Behavioural PD from monthly account histories."""
