"""Finding configs, and applying `--set` to them."""

import copy
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..yaml_files import parse_yaml


def shipped_configs() -> dict[str, Path]:
    folder = Path(str(resources.files("ambulance_configs")))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(config: str | Path) -> Path:
    path = Path(config).expanduser()
    if path.is_file():
        return path
    shipped = shipped_configs()
    if str(config) in shipped:
        return shipped[str(config)]
    raise InputError(f"{config}: no such file or shipped config. {suggest(str(config), shipped)}")


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` laid over `base`, section by section."""
    result = dict(base)
    for key, value in changes.items():
        old = result.get(key)
        if isinstance(old, Mapping) and (isinstance(value, Mapping) or value is None):
            value = merged(old, value or {})
        result[key] = value
    return result


def name_agents(section: Any) -> Any:
    """A list of agents' names is short for a section with no settings."""
    if isinstance(section, list) and all(isinstance(name, str) for name in section):
        return dict.fromkeys(section)
    return section


def with_overrides(
    document: Mapping[str, Any], overrides: Iterable[str] | Mapping[str, Any]
) -> dict[str, Any]:
    """Apply `KEY=VALUE` texts, or a mapping of dotted keys to values."""
    pairs = list(overrides.items()) if isinstance(overrides, Mapping) else []
    for text in () if isinstance(overrides, Mapping) else overrides:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {text}: write KEY=VALUE, such as evaluation.days=30.")
        is_path = key.strip().split(".")[-1] == "city"
        pairs.append((key.strip(), value if is_path else parse_yaml(value, f"--set {key}")))
    result = copy.deepcopy(dict(document))
    for key, value in pairs:
        section = result
        *outer, last = key.split(".")
        for part in outer:
            inner = name_agents(section.get(part)) if part == "agents" else section.get(part)
            if not isinstance(inner, dict | None):
                raise InputError(f"--set {key}: '{part}' has no keys inside it. Set it whole.")
            section[part] = dict(inner or {})
            section = section[part]
        section[last] = value
    return result
