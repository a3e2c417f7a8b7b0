"""Gymnasium environments over any `Problem`. Importing this registers their ids."""

import gymnasium

from simgym.envs.catalogue import camel_case, list_problems
from simgym.envs.design import DesignEnv

__all__ = ["DesignEnv"]

for _name in list_problems():
    gymnasium.register(
        f"simgym/{camel_case(_name)}-v0", "simgym.envs:DesignEnv", kwargs={"problem": _name}
    )
