"""Stable-Baselines3 policies and outside optimizers as agents."""
