"""Imports made on demand: registered classes, optional dependencies and users' `module:name`."""

import importlib
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from simgym.core.errors import InputError, MissingExtraError, unknown_name


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`; if it or a package it needs is absent, say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'{error.name} is not installed; in simgym\'s folder run: pip install ".[{extra}]"'
        ) from error


def lazy_attribute(package: str, homes: Mapping[str, str], name: str) -> Any:
    """Serve a package's `__getattr__`: import `name` from the module that `homes` gives for it."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(importlib.import_module(homes[name]), name)


def load_object(reference: str, folder: Path | None = None) -> Any:
    """Return the object named by `module:name`, looking for the module in `folder` first."""
    module_name, _, name = reference.partition(":")
    module_name = module_name.removesuffix(".py")
    if not name.isidentifier() or not all(map(str.isidentifier, module_name.split("."))):
        raise InputError(f"expected 'module:name', such as 'shop:profit'; got {reference!r}")
    if folder is not None and str(folder.resolve()) not in sys.path:
        sys.path.insert(0, str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
    except MissingExtraError:
        raise
    except Exception as error:
        raise InputError(f"cannot import {reference!r}: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(f"in module {module_name!r}: {unknown_name('name', name, public)}")
    return getattr(module, name)
