"""Reading YAML as people write it."""

import re
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .files import decode, read_bytes

_MAX_BYTES = 1 << 20


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which YAML parsers settle silently, and reads 1e-3 as a number."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                key.tag = "tag:yaml.org,2002:str"  # an agent may be labelled 'off' or '2024'
                if key.value in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def parse_yaml(text: str, source: str) -> Any:
    try:
        # Word processors curl quotes, and editors indent with tabs.
        return yaml.load(text.translate(str.maketrans("“”‘’", "\"\"''")).expandtabs(2), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: {error.problem}. Mend the YAML there.") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"{source}: is not YAML text. Save it as plain text.") from None


def read_document(path: Path) -> dict[str, Any]:
    document = parse_yaml(decode(read_bytes(path, _MAX_BYTES), path), str(path))
    if not isinstance(document, dict):
        raise InputError(f"{path}: holds no settings. Write 'key: value' lines in it.")
    return document
