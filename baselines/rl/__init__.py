"""Stable-Baselines3 policies as agents."""
