"""Spaces, problems, random streams and the ledger: what every other part stands on."""
