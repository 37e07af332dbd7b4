"""Finding a city by name or path."""

from functools import cache
from pathlib import Path

from ..errors import InputError, suggest
from .builtin import BLUEPRINTS
from .generate import generate_city
from .jemss import read_jemss
from .jemss.download import real_city
from .model import City
from .storage import read_saved

REAL_CITIES = ("jemss:edmonton", "jemss:manhattan")


@cache
def _generated(name: str) -> City:
    return generate_city(BLUEPRINTS[name])


def is_city_name(name: str) -> bool:
    return name in BLUEPRINTS or name.startswith("jemss:")


def load_city(city: str | Path | City) -> City:
    """A city by its built-in name, or from a saved city, or a JEMSS model folder or zip file.

    Args:
        city: The name or the path. A `City` is returned as it is.

    >>> len(load_city("generated-edmonton").service.fleet)
    16
    """
    if isinstance(city, City):
        return city
    name = str(city)
    if name in BLUEPRINTS:
        return _generated(name)
    if name.startswith("jemss:"):
        return real_city(name.removeprefix("jemss:"))
    path = Path(name).expanduser()
    if not name or not path.exists():
        raise InputError(
            f"{name}: no such city, file or folder. {suggest(name, [*BLUEPRINTS, *REAL_CITIES])}"
        )
    return read_jemss(path) if path.is_dir() or path.suffix.lower() == ".zip" else read_saved(path)
