"""A local stand-in for the publishers of data sets. No test asks the real ones."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from tests.recording_files import FS_HZ, pulse_wave

CHALLENGE = "/files/challenge-2015/1.0.0/training"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror, wanted = self.server, self.headers.get("Range")
        mirror.requests.append((self.path, wanted))
        if mirror.refusals:
            status, pause = mirror.refusals.pop(0)
            self.send_response(status)
            if pause:
                self.send_header("Retry-After", pause)
            self.end_headers()
            return
        first = int(wanted[len("bytes=") : -1]) if wanted and mirror.resumes else 0
        if self.path not in mirror.files or first >= len(mirror.files[self.path]):
            self.send_error(416 if self.path in mirror.files else 404)
            return
        content = mirror.files[self.path]
        self.send_response(206 if first else 200)
        self.send_header("Content-Length", str(len(content) - first))
        self.end_headers()
        self.wfile.write(content[first : mirror.breaks_at])

    def log_message(self, *_):
        pass


@contextmanager
def mirror_of(files):
    """Set `breaks_at` to cut every answer at that byte of its file, and clear `resumes` to ignore ranges.

    `refusals` are the next answers, each a status and a `Retry-After`.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.requests, server.breaks_at, server.resumes = files, [], None, True
        server.refusals = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.env = {"DICROTIC_MIRROR": server.url, "no_proxy": "127.0.0.1"}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def challenge_files():
    """Two made-up records in the layout of the 2015 Challenge, of which only a1 has a pressure."""
    files = {}
    for name, second in {"a1": "ABP", "b2": "RESP"}.items():
        samples = (1000 * np.column_stack([pulse_wave(0), pulse_wave(1)])).astype("<i2")
        signals = "".join(f"{name}.mat 16+24 1000/NU 16 0 0 0 0 {signal}\n" for signal in ("PLETH", second))
        files[f"{name}.hea"] = f"{name} 2 {FS_HZ} {len(samples)}\n{signals}".encode()
        files[f"{name}.mat"] = bytes(24) + samples.tobytes()
    sums = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in files.items())
    return {f"{CHALLENGE}/{name}": content for name, content in (files | {"SHA256SUMS": sums.encode()}).items()}
