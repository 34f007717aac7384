"""Keeps a module importable under the path that it had in an earlier release."""

import importlib
import sys


def keep_old_paths(package: str, **subpackages: tuple[str, ...]) -> None:
    """Makes `package.NAME` the same module as `package.SUBPACKAGE.NAME`.

    Args:
        package: The name of the package whose `__init__` calls this, after its own imports.
        subpackages: For each subpackage, the names of the modules that moved into it.
    """
    for subpackage, names in subpackages.items():
        for name in names:
            module = importlib.import_module(f"{package}.{subpackage}.{name}")
            sys.modules[f"{package}.{name}"] = module
            setattr(sys.modules[package], name, module)
