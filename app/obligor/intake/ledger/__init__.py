"""Rent ledgers. Each layout becomes one journal of charges and payments, which is then settled."""
