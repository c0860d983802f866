"""How versions do on rows: every comparison of two versions is made here."""
