"""How the server is reached, and by whom. It comes from the environment, so that any WSGI server obeys it."""

import ipaddress
import os
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from core.errors import InputError
from core.limits import switched_on

SHORTEST_TOKEN = 8


@dataclass(frozen=True)
class Settings:
    token: str = ""
    """Chosen by whoever runs the server. Without one, the workspace makes its own."""
    ask_token: bool = False
    public_url: str = ""
    """The address that people type, if a reverse proxy stands in between."""
    allowed_hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if 0 < len(self.token) < SHORTEST_TOKEN:
            raise InputError(f"DICROTIC_TOKEN is too easy to guess. Give it {SHORTEST_TOKEN} characters or more.")
        if self.public_url and not _is_plain_url(self.public_url):
            raise InputError(
                f"The public URL {self.public_url} cannot be used. Give it as in https://lab.example.org/dicrotic."
            )

    @property
    def trusts_loopback(self) -> bool:
        """Behind a proxy everybody arrives from loopback."""
        return not (self.token or self.ask_token or self.public_url)

    @property
    def prefix(self) -> str:
        """As in `/dicrotic`, or empty."""
        return urlsplit(self.public_url).path.rstrip("/")

    @property
    def public_origin(self) -> str:
        """As a browser writes it in the Origin header, or empty."""
        scheme, address, *_ = urlsplit(self.public_url.lower())
        return f"{scheme}://{address.removesuffix(':443' if scheme == 'https' else ':80')}" if address else ""

    def knows_host(self, host: str) -> bool:
        """A stranger's domain can be pointed at this machine (DNS rebinding). A numeric address cannot."""
        name, machine = host_name(host), socket.gethostname().lower()
        known = ("localhost", machine, f"{machine}.local", urlsplit(self.public_url).hostname, *self.allowed_hosts)
        return bool(name) and (name in known or is_numeric(name))


def from_environment() -> Settings:
    hosts = os.environ.get("DICROTIC_ALLOWED_HOSTS", "").replace(",", " ").split()
    return Settings(
        os.environ.get("DICROTIC_TOKEN", "").strip(),
        switched_on("DICROTIC_ASK_TOKEN"),
        os.environ.get("DICROTIC_PUBLIC_URL", "").strip(),
        tuple(map(host_name, hosts)),
    )


def host_name(host: str) -> str:
    """Without port and brackets. Empty if it is no host."""
    try:
        return "" if set(host) & set("@/\\?#") else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def is_numeric(name: str) -> bool:
    return _address(name) is not None


def is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name == "localhost"


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name.removeprefix("::ffff:"))
    except ValueError:
        return None


def _is_plain_url(url: str) -> bool:
    scheme, _, rest = url.partition("://")
    address, _, path = rest.partition("/")
    plain_path = path.isascii() and all(c.isalnum() or c in "/-_.~" for c in path) and "//" not in f"/{path}"
    return scheme in ("http", "https") and bool(host_name(address)) and plain_path
