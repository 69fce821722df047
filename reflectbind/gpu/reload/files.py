"""Noticing edits.

Comparing contents costs microseconds, and unlike timestamps or events it neither misses nor delays an edit.
"""

from pathlib import Path

from reflectbind.layout.load import Files


def changed(files: Files) -> bool:
    """Whether any file has other contents now, or has come or gone."""
    return any(_contents(path) != data for path, data in files.items())


def after_failure(before: Files, read: Files) -> Files:
    """What to watch once a load has failed: all that it read, and all that the last one did."""
    return {path: _contents(path) for path in before | read} | {p: data for p, data in read.items() if data is not None}


def _contents(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError:
        return None
