"""Files on this machine, found by a glob."""

import glob
import os
import stat
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pvledger.errors import InputError
from pvledger.readers.limits import check_size
from pvledger.sources.file_names import escaped, in_shift_jis, readable
from pvledger.sources.intake import Intake, is_litter


def local_files(folder: Path, pattern: str) -> Iterator[tuple[str, Path, str]]:
    """Each match's name in the archive, its path, and a signature that changes with its content."""
    patterns = {pattern}
    if os.name == "posix":  # elsewhere a name is always text
        parent, slash, file = pattern.rpartition("/")
        patterns |= {in_shift_jis(pattern), parent + slash + in_shift_jis(file)}
    found = {name for one in patterns for name in glob.iglob(one, root_dir=folder, recursive=True)}  # noqa: PTH207 (absolute patterns)
    namesakes = Counter(map(readable, found))
    for listed in sorted(found):
        path, name = folder / listed, readable(listed)
        if name != listed and namesakes[name] > 1:
            name = escaped(listed)
        try:
            status = path.stat()
        except OSError:  # a dangling link, or moved since the listing
            continue
        if stat.S_ISREG(status.st_mode) and not is_litter(path.name):
            yield Path(name).as_posix(), path, f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def fetch_local(intake: Intake, folder: Path, pattern: str) -> None:
    """Archive the new and changed files that match the pattern."""
    for name, path, signature in local_files(folder, pattern):
        if intake.wants(name, signature):
            try:
                check_size(name, path.stat().st_size)
                data = path.read_bytes()
            except InputError as error:
                intake.fail(name, str(error))
            except PermissionError:
                intake.fail(name, f"{name}: no permission to read it. Grant it.")
            except OSError as error:
                intake.fail(name, f"{name}: cannot be read: {error.strerror}. Check the disk and run again.")
            else:
                intake.keep(name, data, signature)
