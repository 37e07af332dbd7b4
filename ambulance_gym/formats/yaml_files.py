"""Reading YAML as people write it."""

import re
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .files import decode, read_bytes

_MAX_BYTES = 1 << 20
_MAX_EXPANDED = 2 * _MAX_BYTES  # characters and values, with every alias written out
_MAX_DEPTH = 40
_MAX_DIGITS = 400


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which YAML parsers settle silently, and reads 1e-3 as a number."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._extents: dict[yaml.Node, tuple[int, int]] = {}  # size and depth
        self._open = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        """A few lines of aliases can stand for more values than any later step could visit."""
        event = self.peek_event()

        def refuse_if(faulty: bool, problem: str) -> None:
            if faulty:
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)

        too_deep = f"values are nested more than {_MAX_DEPTH} deep"
        self._open += 1
        refuse_if(self._open > _MAX_DEPTH, too_deep)
        node: Any = super().compose_node(parent, index)
        self._open -= 1
        if isinstance(event, yaml.AliasEvent):
            refuse_if(node not in self._extents, f"the alias *{event.anchor} is inside itself")
        elif isinstance(node, yaml.ScalarNode):
            number = node.tag.endswith((":int", ":float"))
            refuse_if(number and len(node.value) > _MAX_DIGITS, "a number is too long")
            self._extents[node] = (1 + len(node.value), 1)
        else:
            inner = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
            sizes, depths = zip((1, 0), *(self._extents[each] for each in inner), strict=True)
            refuse_if(sum(sizes) > _MAX_EXPANDED, "its aliases repeat too many values")
            refuse_if(max(depths) >= _MAX_DEPTH, too_deep)
            self._extents[node] = (sum(sizes), max(depths) + 1)
        return node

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
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise InputError(f"{source}: is not YAML text. Save it as plain text.") from None


def read_document(path: Path) -> dict[str, Any]:
    document = parse_yaml(decode(read_bytes(path, _MAX_BYTES), path), str(path))
    if not isinstance(document, dict):
        raise InputError(f"{path}: holds no settings. Write 'key: value' lines in it.")
    return document
