"""How versions would have done on a file of past loans, period by period."""
