"""Obligor: credit scoring, from past loans to recorded decisions."""
