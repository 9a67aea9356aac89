"""Write a file completely, or leave what was there untouched."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise `ValueError` if it is already clear that `path` cannot be written."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"Cannot write {target}: it is a folder.")
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ValueError(f"Cannot write {target}: permission denied.")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a temporary file that takes the place of `path` if the block ends without error."""
    check_writable(path)
    special = Path(path).exists() and not Path(path).is_file()
    if special or os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/")):
        with open(path, "ab") as stream:  # A pipe, a device or an open stream is not replaced.
            yield stream
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".tbfl-{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace `path` with UTF-8 text."""
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))
