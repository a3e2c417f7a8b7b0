"""Experiments: their files, their runs and their storage."""
