"""Tables and queries: the only place with SQL against Obligor's database."""
