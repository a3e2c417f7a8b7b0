"""Opponents: rules that play the environments, Stable-Baselines3, and outside optimizers."""

from simgym.baselines.allocators import Allocator
from simgym.baselines.moves import RandomMoves, greedy_move

__all__ = ["Allocator", "RandomMoves", "greedy_move"]
