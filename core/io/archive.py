"""Zip archives, unpacked within the limits. An archive is checked as a whole before any of it is written."""

import errno
import os
import re
import shutil
import stat
import zipfile
from pathlib import Path

from core.errors import InputError
from core.io.export import safe_file_name
from core.limits import limit_variable, limits, size_text

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz", ".7z", ".rar")
BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""zipfile expands bzip2 and LZMA with no bound on memory, and cannot read the other methods at all."""
_ENCRYPTED, _UTF8_NAMES = 0x1, 0x800
"""Flag bits of a zip entry (PKWARE's APPNOTE, section 4.4.4)."""
_DIRECTORY_BYTES_PER_ENTRY = 1024
"""Generous: an entry takes 46 bytes, its name and a few time stamps."""


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_SUFFIXES) and os.path.isfile(path)  # noqa: PTH113 (never raises)


def unpack(archive: Path, folder: Path) -> Path:
    """Unpack into a new folder, and return it. After a refusal, nothing is left of it."""
    if archive.suffix.lower() != ".zip":
        raise InputError(f"{archive.name} is an archive, but not a zip. Unpack it, and choose the folder.")
    folder.mkdir(parents=True)
    try:
        _unpack(archive, folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder


def inner_path(name: str) -> Path | None:
    """A relative path from someone else, made safe on every system. None if it would lead out of its folder."""
    parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
    if not parts or ".." in parts or re.match(r"[/\\]|[A-Za-z]:[/\\]", name):
        return None
    return Path(*map(safe_file_name, parts))


def _unpack(archive: Path, folder: Path) -> None:
    try:
        _check_directory(archive)
        with zipfile.ZipFile(archive) as opened:
            for entry, path in _checked_entries(opened, archive.name, shutil.disk_usage(folder).free):
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                # zipfile stops at the size that an entry declares, so the sum that was checked holds.
                with opened.open(entry) as source, (folder / path).open("xb") as target:
                    shutil.copyfileobj(source, target)
    except InputError:
        raise
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{archive.name} holds two files of one name. Rename one, and zip them again.") from None
    except Exception as error:  # zipfile and the decompressors raise every kind of error on a damaged archive
        if isinstance(error, OSError) and error.strerror and error.errno != errno.EINVAL:
            raise InputError(
                f"{archive.name} could not be unpacked: {error.strerror}. Check the disk and its free space."
            ) from None
        raise InputError(
            f"{archive.name} is damaged, cut short, or no ordinary zip. Copy it again, or unpack it yourself."
        ) from error


def _check_directory(archive: Path) -> None:
    """Opening a zip loads its whole list of entries, so the size of that list is looked up first."""
    with archive.open("rb") as file:
        end = zipfile._EndRecData(file)  # type: ignore[attr-defined]
    if end:
        n_entries, n_bytes = end[zipfile._ECD_ENTRIES_TOTAL], end[zipfile._ECD_SIZE]  # type: ignore[attr-defined]
        _check_count(archive.name, max(n_entries, n_bytes // _DIRECTORY_BYTES_PER_ENTRY))


def _check_count(name: str, n_entries: int) -> None:
    if n_entries > (most := limits().max_archive_entries):
        raise InputError(
            f"{name} holds more than the limit of {most:,} entries. "
            f"Split it, or raise {limit_variable('max_archive_entries')}."
        )


def _checked_entries(opened: zipfile.ZipFile, name: str, free_bytes: int) -> list[tuple[zipfile.ZipInfo, Path]]:
    _check_count(name, len(opened.infolist()))
    entries = []
    for entry in opened.infolist():
        written = _entry_name(entry)
        if written.endswith(("/", "\\")) or "__MACOSX/" in written:
            continue
        path = inner_path(written)
        if path is None or stat.S_ISLNK(entry.external_attr >> 16):
            raise InputError(f"{name} holds {written}, which leads outside its folder. Zip the recordings themselves.")
        if entry.flag_bits & _ENCRYPTED:
            raise InputError(f"{name} is locked with a password. Unpack it, and choose the folder.")
        if path.name.lower().endswith(ARCHIVE_SUFFIXES):
            raise InputError(
                f"{name} holds another archive, {path.name}. Unpack the outer one, and choose what is in it."
            )
        if entry.compress_type not in BOUNDED_METHODS:
            raise InputError(f"{name} is compressed in an unusual way. Unpack it, and choose the folder.")
        entries.append((entry, path))
    n_bytes = sum(entry.file_size for entry, _ in entries)
    if n_bytes > (most := limits().max_unpacked_bytes):
        raise InputError(
            f"{name} unpacks to {size_text(n_bytes)}, over the limit of {size_text(most)}. "
            f"Split it, or raise {limit_variable('max_unpacked_bytes')}."
        )
    if n_bytes > free_bytes:
        raise InputError(
            f"{name} unpacks to {size_text(n_bytes)}, but the disk has {size_text(free_bytes)} free. Free some space."
        )
    return entries


def _entry_name(entry: zipfile.ZipInfo) -> str:
    """macOS and Linux write names in UTF-8 without saying so."""
    try:
        return entry.filename if entry.flag_bits & _UTF8_NAMES else entry.filename.encode("cp437").decode()
    except UnicodeError:
        return entry.filename
