"""The JSON files of a run folder."""

import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.files import check_version, read_bytes, write_text

VERSION = 1
AGENT, TRAINING, TEST, CHECKPOINT = "agent.zip", "training.json", "test.json", "checkpoint.zip"
SCENES = "scenes.json"


def read_record(path: Path) -> dict[str, Any]:
    """One of a run's JSON files."""
    try:
        record = dict(json.loads(read_bytes(path)))
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"{path}: is damaged. Delete it and run again with --resume.") from None
    check_version(record.get("version"), VERSION, path)
    return record


def write_record(path: Path, record: dict[str, Any]) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return None if value != value else value

    write_text(path, json.dumps(plain({"version": VERSION, **record}), allow_nan=False) + "\n")
