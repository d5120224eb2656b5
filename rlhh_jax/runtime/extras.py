"""Importing what only an extra installs."""

import importlib
import json
from importlib import metadata
from types import ModuleType

from rlhh_jax.errors import MissingExtraError

__all__ = ["require"]


def require(module_name: str, extra: str) -> ModuleType:
    """Import a module of an extra, or raise MissingExtraError with the command that installs it."""
    try:
        return importlib.import_module(module_name)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module_name.partition('.')[0]}, from the {extra!r} extra ({error}). "
            f"Install it with: {_install_command(extra)}"
        ) from error


def _install_command(extra: str) -> str:
    """The package is not on PyPI, so the command names the place that this copy came from (PEP 610)."""
    try:
        origin = json.loads(metadata.distribution("rlhh_jax").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}
    if "url" not in origin:
        return f'pip install ".[{extra}]" (in a clone of the repository)'
    if "vcs_info" in origin:
        source = origin["vcs_info"]
        # Older pips refuse a URL without a host.
        url = origin["url"].replace("file:///", "file://localhost/")
        return f'pip install "rlhh_jax[{extra}] @ {source["vcs"]}+{url}@{source["commit_id"]}"'
    if origin.get("dir_info", {}).get("editable"):
        return f'pip install -e "{origin["url"]}[{extra}]"'
    return f'pip install "rlhh_jax[{extra}] @ {origin["url"]}"'
