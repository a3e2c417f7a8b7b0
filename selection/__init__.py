"""Ranking and selection, budget allocation, and their constants."""

from simgym.selection.alignment import alignment_probability
from simgym.selection.constants import rinott_constant
from simgym.selection.screening import group, screen
from simgym.selection.standalone import select
from simgym.selection.tally import Selection

__all__ = ["Selection", "alignment_probability", "group", "rinott_constant", "screen", "select"]
