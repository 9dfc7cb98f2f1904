import hashlib
import time
from email.utils import formatdate

import pytest

from core.errors import InputError
from core.io import public_data
from core.io.public_data import Remote, download
from core.store.cohorts import list_cohorts
from core.store.records import list_records
from core.store.workspace import Workspace
from tests.mirror import CHALLENGE, challenge_files, mirror_of

CONTENT = bytes(range(256)) * 1000


class Clock:
    """Time passes only when someone sleeps."""

    now_s = 0.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(public_data, "time", clock := Clock())
    return clock


@pytest.fixture
def mirror(monkeypatch, clock):
    with mirror_of({"/set.zip": CONTENT} | challenge_files()) as server:
        for name, value in server.env.items():
            monkeypatch.setenv(name, value)
        server.remote = Remote("set.zip", f"{server.url}/set.zip", hashlib.sha256(CONTENT).hexdigest())
        yield server


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_download_goes_on_where_it_stopped(mirror, tmp_path, resumes):
    mirror.breaks_at, mirror.resumes = 100_000, resumes
    with pytest.raises(InputError, match="goes on where it stopped"):
        download(mirror.remote, tmp_path)
    mirror.breaks_at, seen = None, []
    assert download(mirror.remote, tmp_path, lambda *progress: seen.append(progress)).read_bytes() == CONTENT
    assert mirror.requests[-1] == ("/set.zip", "bytes=100000-")
    assert (seen[0][0] > 100_000) == resumes
    assert seen[-1] == (len(CONTENT), len(CONTENT))


def test_a_busy_server_is_given_ever_more_time(mirror, clock, tmp_path):
    mirror.refusals = [(503, "")] * 4
    with pytest.raises(InputError, match="answered 503 Service Unavailable"):
        download(mirror.remote, tmp_path)
    assert (len(mirror.requests), clock.now_s) == (4, 1 + 3 + 9)


@pytest.mark.parametrize("as_date", [False, True])
def test_the_pause_that_a_server_asks_for_is_kept(mirror, clock, tmp_path, as_date):
    mirror.refusals = [(429, formatdate(time.time() + 100, usegmt=True) if as_date else "100")]
    assert download(mirror.remote, tmp_path).read_bytes() == CONTENT
    assert 80 < clock.now_s <= 100


@pytest.mark.parametrize(("refusal", "said"), [((404, ""), "404 Not Found"), ((429, "3600"), "429 .* of 60 min")])
def test_an_answer_that_waiting_will_not_change_is_named_at_once(mirror, clock, tmp_path, refusal, said):
    mirror.refusals = [refusal]
    with pytest.raises(InputError, match=said):
        download(mirror.remote, tmp_path)
    assert (len(mirror.requests), clock.now_s) == (1, 0)


def test_a_download_that_was_complete_but_unchecked_is_used(mirror, tmp_path):
    (tmp_path / "set.zip.part").write_bytes(CONTENT)
    assert download(mirror.remote, tmp_path).read_bytes() == CONTENT


def test_a_download_over_the_limit_is_stopped(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("DICROTIC_MAX_UPLOAD_BYTES", "1000")
    with pytest.raises(InputError, match="over the limit of 1 kB"):
        download(mirror.remote, tmp_path)


def test_a_file_with_another_checksum_is_not_imported(mirror, cli, tmp_path):
    mirror.files["/files/9441097"] = CONTENT
    assert "published checksum" in cli("fetch", "ppg-bp", expect=2).stderr
    assert list_cohorts(Workspace(tmp_path / "workspace")) == list(tmp_path.rglob("PPG-BP*")) == []


def test_fetch_imports_the_records_with_a_pressure_and_gives_credit(mirror, cli, tmp_path):
    signal = mirror.files.pop(f"{CHALLENGE}/a1.mat")
    assert "a1.mat could not be downloaded" in cli("fetch", "challenge-2015", expect=2).stderr
    mirror.files[f"{CHALLENGE}/a1.mat"] = signal
    mirror.requests.clear()
    assert "Clifford" in cli("fetch", "challenge-2015").stdout
    assert [path for path, _ in mirror.requests] == [f"{CHALLENGE}/SHA256SUMS", f"{CHALLENGE}/a1.mat"]
    (record,) = list_records(Workspace(tmp_path / "workspace"))
    assert [channel.kind for channel in record.channels] == ["ppg", "abp"]
    assert not (tmp_path / "workspace" / "downloads" / "challenge-2015").exists()
