"""Stable-Baselines3's algorithms on simgym's environments. This needs the extra `rl`."""

from simgym.core.loading import import_extra

import_extra("sb3_contrib", "rl")

from simgym.baselines.rl.adapter import as_vec_env  # noqa: E402
from simgym.baselines.rl.policy import Policy, load_policy  # noqa: E402
from simgym.baselines.rl.training import train  # noqa: E402

__all__ = ["Policy", "as_vec_env", "load_policy", "train"]
