"""Files on this machine, found by a glob."""

import glob
from collections.abc import Iterator
from pathlib import Path


def local_files(folder: Path, pattern: str) -> Iterator[tuple[str, Path, str]]:
    """Each match's name in the archive, its path, and a signature that changes with its content."""
    for name in sorted(glob.iglob(pattern, root_dir=folder, recursive=True)):  # noqa: PTH207 (absolute patterns)
        path = folder / name
        # Office leaves ~$ lock files beside a file that someone has open.
        if (
            path.is_file()
            and not path.name.startswith("~$")
            and path.name not in ("Thumbs.db", "desktop.ini")
        ):
            status = path.stat()
            yield Path(name).as_posix(), path, f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
