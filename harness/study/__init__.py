"""Optimising a user's own simulator: its file, its store and its failures."""
