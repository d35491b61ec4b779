"""The container of a checkpoint: a ZIP file with a JSON header and raw arrays."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fastglpso._interrupts import uninterrupted
from fastglpso._storage.files import replacing

FORMAT = "fastglpso checkpoint"
VERSION = 3
_HEADER, _DIGEST = "header.json", "sha256"
_TYPES = ("<f8", "<u8", "<i4")


class NewerError(ValueError):
    def __init__(self, found: str, known: int) -> None:
        super().__init__(f"has {found}, and this fastglpso reads up to {known}; upgrade fastglpso")


def _digest(members: dict[str, bytes]) -> bytes:
    digest = hashlib.sha256()
    for name in sorted(members):
        digest.update(f"{name}:{len(members[name])}:".encode())
        digest.update(members[name])
    return digest.hexdigest().encode()


def write_archive(path: Path, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    types = {name: array.dtype.newbyteorder("<").str for name, array in arrays.items()}
    members = {name: array.astype(types[name]).tobytes() for name, array in arrays.items()}
    header = {"format": FORMAT, "version": VERSION, **header, "arrays": types}
    members[_HEADER] = json.dumps(header, indent=1).encode()
    members[_DIGEST] = _digest(members)
    # zipfile would answer an interruption with an error of its own.
    with replacing(path) as file, uninterrupted(), zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def read_archive(content: Any, size: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the flat arrays in an open file. Reads no more than its `size` in bytes."""
    with zipfile.ZipFile(content) as archive:
        entries = archive.infolist()
        compressed = any(entry.compress_type != zipfile.ZIP_STORED for entry in entries)
        if compressed or sum(entry.file_size for entry in entries) > size:
            raise ValueError("its parts are compressed or claim more than its size")
        members = {entry.filename: archive.read(entry) for entry in entries}
    header = json.loads(members[_HEADER])
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] > VERSION:
        raise NewerError(f"format version {header['version']}", VERSION)
    if members.pop(_DIGEST) != _digest(members):
        raise ValueError("its checksum does not match")
    if not set(header["arrays"].values()) <= set(_TYPES):
        raise ValueError("it holds an unknown type of array")
    return header, {
        name: np.frombuffer(members[name], kind).astype(kind[1:])
        for name, kind in header["arrays"].items()
    }
