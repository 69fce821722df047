"""`cmd`: passes, draws, dispatches, transfers, queries and bundles."""
