"""Writes the two files that a release leaves for the tests of later ones."""

import json
import tarfile
from pathlib import Path

from tests.releases.interface import describe


def pack(path):
    """The current folder."""
    with tarfile.open(path, "w:xz") as archive:
        for one in sorted(Path().iterdir()):
            if one.suffix != ".lock":
                archive.add(one)


def record_interface(path):
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for part, table in describe().items()
    )
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
