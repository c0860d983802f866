"""Files to typed tables; ledgers and monthly panels to samples."""
