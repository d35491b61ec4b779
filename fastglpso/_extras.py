"""Optional dependencies, imported on use."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import an optional module, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, from fastglpso's {extra!r} extra: "
            f'run pip install ".[{extra}]" in a clone of fastglpso'
        ) from error
