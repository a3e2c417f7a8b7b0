"""Ranking and selection, budget allocation, and their constants."""
