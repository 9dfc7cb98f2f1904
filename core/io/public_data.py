"""Public data sets, downloaded only when asked for. A download resumes, and counts only if its checksum is right."""

import hashlib
import http.client
import os
import re
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from core.errors import InputError
from core.io import ppg_bp
from core.limits import limit_variable, limits, size_text
from core.version import __version__

MIRROR_VARIABLE = "DICROTIC_MIRROR"
"""An address that is asked in place of the publishers, for the same paths."""
TIMEOUT_S = 60
PAUSES_S = (1.0, 3.0, 9.0)
"""Before each further try. A try that gets more of the file starts them afresh."""
LONGEST_PAUSE_S = 120.0
"""A server that asks for more patience than this ends the download."""
PASSING_ANSWERS = (408, 425, 429, 500, 502, 503, 504)
PIECE_BYTES = 2**16

Progress = Callable[[str, int, int], None]


class Remote(NamedTuple):
    name: str
    url: str
    checksum: str = ""
    """MD5 or SHA-256, as published."""


@dataclass(frozen=True)
class DataSet:
    title: str
    about: str
    size: str
    credit: str
    fetch: Callable[[Path, Progress], list[Path]]
    """Downloads into a folder, and returns what is to be imported."""


def _fetch_ppg_bp(folder: Path, progress: Progress) -> list[Path]:
    """figshare article 5459299, version 5."""
    remote = Remote(
        "PPG-BP Database.zip", "https://ndownloader.figshare.com/files/9441097", "3b8eae44f45799aeb3c5f55af8589828"
    )
    return [download(remote, folder, lambda done, total: progress("Downloading", done, total))]


def _fetch_challenge_2015(folder: Path, progress: Progress) -> list[Path]:
    """The headers come first, so that only records with both a PPG and an arterial pressure are downloaded."""
    base = "https://physionet.org/files/challenge-2015/1.0.0/training"
    sums = download(Remote("SHA256SUMS", f"{base}/SHA256SUMS"), folder)
    listed = re.findall(r"^([0-9a-f]{64}) [ *]?(\w+\.(?:hea|mat))\s*$", sums.read_text(errors="replace"), re.MULTILINE)
    sums.unlink()
    remotes = {name: Remote(name, f"{base}/{name}", checksum) for checksum, name in listed}
    names = sorted(name for name in remotes if name.endswith(".hea") and f"{name[:-4]}.mat" in remotes)
    headers = []
    for done, name in enumerate(names):
        progress("Downloading headers", done, len(names))
        headers.append(download(remotes[name], folder))
    headers = [path for path in headers if {"PLETH", "ABP"} <= set(path.read_text(errors="replace").split())]
    if not headers:
        raise InputError(
            f"{_address(base)} does not list the expected records. Try again later, or download them by hand."
        )
    for done, header in enumerate(headers):
        progress("Downloading signals", done, len(headers))
        download(remotes[f"{header.stem}.mat"], folder)
    return headers


DATA_SETS = {
    "ppg-bp": DataSet(
        "PPG-BP",
        "219 people with three finger PPGs of 2.1 s each, one cuff reading, and demographics.",
        "1.5 MB",
        ppg_bp.CREDIT,
        _fetch_ppg_bp,
    ),
    "challenge-2015": DataSet(
        "PhysioNet Challenge 2015",
        "Five-minute intensive-care records with ECG, PPG and arterial pressure. Each ends in an alarm, and two may "
        "be from one patient.",
        "up to 400 MB",
        "PhysioNet/CinC Challenge 2015: Clifford et al. (2015), Computing in Cardiology 42:273; Goldberger et al. "
        "(2000), Circulation 101:e215. ODC-By.",
        _fetch_challenge_2015,
    ),
}


def data_set(name: str) -> DataSet:
    if name not in DATA_SETS:
        raise InputError(f"There is no public data set named {name}. Choose from {', '.join(DATA_SETS)}.")
    return DATA_SETS[name]


def download(remote: Remote, folder: Path, progress: Callable[[int, int], None] = lambda *_: None) -> Path:
    """What has arrived is kept as `NAME.part`, and the next try asks only for the rest."""
    path, partial, url = folder / remote.name, folder / f"{remote.name}.part", _address(remote.url)
    if remote.checksum and path.exists() and _is_intact(path, remote.checksum):
        return path
    folder.mkdir(parents=True, exist_ok=True)
    partial.touch()
    furthest, fruitless = partial.stat().st_size, 0
    while True:
        try:
            _receive(url, partial, progress)
            break
        except (OSError, http.client.HTTPException) as error:
            fruitless = 0 if partial.stat().st_size > furthest else fruitless + 1
            furthest = max(furthest, partial.stat().st_size)
            asked_s = _asked_pause_s(error)
            lasting = isinstance(error, urllib.error.HTTPError) and error.code not in PASSING_ANSWERS and not asked_s
            if lasting or fruitless > len(PAUSES_S) or asked_s > LONGEST_PAUSE_S:
                failed = f"{remote.name} could not be downloaded from {urlsplit(url).hostname}"
                raise InputError(f"{failed}: {_cause_and_remedy(error)}: it goes on where it stopped.") from None
            until = time.monotonic() + max(PAUSES_S[fruitless - 1] if fruitless else 0.0, asked_s)
            while (left_s := until - time.monotonic()) > 0:
                progress(furthest, 0)  # a job notices there that it was cancelled
                time.sleep(min(left_s, 0.5))
    if remote.checksum and not _is_intact(partial, remote.checksum):
        partial.unlink()
        raise InputError(f"{remote.name} does not have its published checksum, so it was thrown away. Try again.")
    return partial.replace(path)


def _asked_pause_s(error: Exception) -> float:
    """What the answer's `Retry-After` asks for, in seconds or as a date."""
    asked = error.headers.get("Retry-After", "").strip() if isinstance(error, urllib.error.HTTPError) else ""
    if asked.isdecimal():
        return float(asked)
    try:
        date = parsedate_to_datetime(asked)
    except ValueError:
        return 0.0
    return max((date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0.0)


def _cause_and_remedy(error: Exception) -> str:
    if not isinstance(error, urllib.error.HTTPError):
        cause = getattr(error, "strerror", None) or getattr(error, "reason", None) or "the connection broke"
        return f"{cause}. Check the connection and the disk, and try again"
    answer = f"it answered {error.code} {http.client.responses.get(error.code, '')}".rstrip()
    if asked_s := _asked_pause_s(error):
        pause = f"{asked_s:.0f} s" if asked_s <= LONGEST_PAUSE_S else f"{asked_s / 60:,.0f} min"
        return f"{answer}, and asks for a pause of {pause}. Try again after that"
    if error.code in PASSING_ANSWERS:
        return f"{answer}. Try again later"
    return f"{answer}. Check whether the file has moved or a proxy blocks it, and try again"


def _receive(url: str, partial: Path, progress: Callable[[int, int], None]) -> None:
    have = partial.stat().st_size
    headers = {"User-Agent": f"Dicrotic/{__version__}"} | ({"Range": f"bytes={have}-"} if have else {})
    try:
        response = urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=TIMEOUT_S)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == http.client.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # all of it is here already
        raise
    with response, partial.open("ab" if response.status == http.client.PARTIAL_CONTENT else "wb") as file:
        total = file.tell() + response.length if response.length else 0
        while piece := response.read1(PIECE_BYTES):
            if max(total, file.tell() + len(piece)) > (most := limits().max_upload_bytes):
                raise InputError(
                    f"{partial.stem} is over the limit of {size_text(most)}. Check the address, or raise "
                    f"{limit_variable('max_upload_bytes')}."
                )
            file.write(piece)
            progress(file.tell(), total)
        if file.tell() < total:
            raise http.client.IncompleteRead(b"")


def _address(url: str) -> str:
    mirror = os.environ.get(MIRROR_VARIABLE)
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(
            f"{MIRROR_VARIABLE} is {mirror}, which is no web address. Start it with https://, or unset it."
        )
    return mirror.rstrip("/") + urlsplit(url).path if mirror else url


def _is_intact(path: Path, checksum: str) -> bool:
    digest = hashlib.new("md5" if len(checksum) == 32 else "sha256", usedforsecurity=False)
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: digest).hexdigest() == checksum
