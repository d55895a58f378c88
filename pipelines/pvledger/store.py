"""A folder of files in which every write is all or nothing."""

import json
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pvledger.errors import PvledgerError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Store:
    """The archive or the warehouse. Paths are relative to `root`, with forward slashes."""

    root: str

    def check_format(self) -> None:
        """Refuse a store that a later pvledger wrote."""
        found = self.read_json("format.json").get("format_version", FORMAT_VERSION)
        if found > FORMAT_VERSION:
            raise PvledgerError(
                f"{self.root} has format version {found}, and this pvledger knows up to {FORMAT_VERSION}. "
                "Upgrade pvledger."
            )

    def create(self) -> None:
        self.check_format()
        if not self.exists("format.json"):
            self.write_json("format.json", {"format_version": FORMAT_VERSION})

    def exists(self, path: str) -> bool:
        return Path(self.root, path).exists()

    def names(self, folder: str) -> list[str]:
        """What a folder holds, sorted; nothing if it is absent."""
        try:
            return sorted(entry.name for entry in Path(self.root, folder).iterdir())
        except FileNotFoundError:
            return []

    def read(self, path: str) -> bytes:
        return Path(self.root, path).read_bytes()

    def read_json(self, path: str) -> dict[str, Any]:
        """The file's mapping; an empty one if the file is absent."""
        try:
            return json.loads(self.read(path))
        except FileNotFoundError:
            return {}

    def write(self, path: str, data: bytes) -> None:
        # Written outside every table's folder, where no reader's glob can meet half a file.
        draft = f"_drafts/{uuid.uuid4().hex}"
        Path(self.root, draft).parent.mkdir(parents=True, exist_ok=True)
        Path(self.root, draft).write_bytes(data)
        self.move(draft, path)

    def write_json(self, path: str, content: dict[str, Any]) -> None:
        self.write(path, json.dumps(content, ensure_ascii=False).encode())

    def move(self, source: str, target: str) -> None:
        Path(self.root, target).parent.mkdir(parents=True, exist_ok=True)
        Path(self.root, source).replace(Path(self.root, target))

    def remove(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""
        full = Path(self.root, path)
        if full.is_dir():
            shutil.rmtree(full)
        else:
            full.unlink(missing_ok=True)
