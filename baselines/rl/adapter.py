"""A Gymnasium vector environment behind Stable-Baselines3's own interface."""

from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from simgym.core.errors import InputTypeError

Vector: TypeAlias = VectorEnv[Any, Any, Any]


def as_vec_env(env: Vector) -> VecEnv:
    """Return what `gymnasium.make_vec` made as an SB3 `VecEnv`, with its masks."""
    if not isinstance(env, VectorEnv):
        raise InputTypeError(f"env must come from gymnasium.make_vec; got {env!r}")
    return _Adapter(env)


class _Adapter(VecEnv):
    """SB3 wants a member reset in the step that ends its episode, so this resets it at once."""

    def __init__(self, env: Vector) -> None:
        self._env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> NDArray[Any]:
        seeds: Any = self._seeds
        observations, info = self._env.reset(seed=seeds)
        self._reset_seeds()
        self.reset_infos = self._by_member(info)
        return np.asarray(observations)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self._env.step(self._actions)
        ended, infos = terminated | truncated, self._by_member(info)
        if ended.any():
            for i in np.flatnonzero(ended).tolist():
                infos[i]["terminal_observation"] = observations[i].copy()
                infos[i]["TimeLimit.truncated"] = bool(truncated[i] and not terminated[i])
            observations, _ = self._env.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def _by_member(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            if f"_{key}" in info and isinstance(values, np.ndarray):
                for i in np.flatnonzero(info[f"_{key}"]).tolist():
                    infos[i][key] = values[i]
        return infos

    def _each(self, name: str, *args: Any, **kwargs: Any) -> Any:
        """Return a method's result for each member."""
        inner: Any = self._env.unwrapped
        if hasattr(inner, "call"):
            return inner.call(name, *args, **kwargs)
        return getattr(inner, name)(*args, **kwargs)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        results = self._each(method_name, *args, **kwargs)
        return [results[i] for i in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        inner: Any = self._env.unwrapped
        if hasattr(inner, "get_attr"):
            values = inner.get_attr(attr_name)
            return [values[i] for i in self._get_indices(indices)]
        return [getattr(inner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("set attributes on the Gymnasium environment itself")

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return list(self._env.render() or ())

    def close(self) -> None:
        self._env.close()
