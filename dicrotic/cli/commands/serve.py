"""`dicrotic serve`"""

import ctypes
import gc
import os
import platform
import socket
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from core.errors import InputError
from core.limits import switched_on
from core.store.workspace import Workspace
from core.workflows.warm_up import compile_on_another_core
from dicrotic.cli.options import WorkspaceOption
from dicrotic.web.settings import Settings, from_environment, is_loopback
from dicrotic.web.sign_in import Keys

THREADS = 8
MOST_DEFAULT_WORKERS = 4
PYTHON_GC_THRESHOLD = 700
M_ARENA_MAX = -8  # from glibc's malloc.h
GUNICORN = {
    "threads": THREADS,
    "timeout": 120,
    "graceful_timeout": 2,
    "keepalive": 75,  # a browser stays with the worker that has its blocks, and is not cut off between two pans
    "worker_int": lambda _: os._exit(0),  # Ctrl+C: all is on disk, and a slow exit would be reported as a crash
    "control_socket_disable": True,
    "loglevel": "warning",
}


def command(
    host: Annotated[str, typer.Option(help="Where to listen. Any but loopback needs the token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8050,
    no_demo: Annotated[bool, typer.Option("--no-demo", help="Do not add the simulated cohort.")] = False,
    read_only: Annotated[bool, typer.Option("--read-only", help="Let nobody upload, save, train or delete.")] = False,
    ask_token: Annotated[bool, typer.Option("--ask-token", help="Ask for the token on loopback too.")] = False,
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Behind a reverse proxy: the address that people type.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=64, help="Server processes. Else one for a private server, and up to 4 for a shared."),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Serve the dashboard."""
    _check_port(host, port)
    chosen = {
        "DICROTIC_NO_DEMO": "1" if no_demo else "",
        "DICROTIC_READ_ONLY": "1" if read_only else "",
        "DICROTIC_ASK_TOKEN": "1" if ask_token or not is_loopback(host) else "",
        "DICROTIC_PUBLIC_URL": public_url,
        "DICROTIC_ALLOWED_HOSTS": f"{os.environ.get('DICROTIC_ALLOWED_HOSTS', '')},{host}",
    }
    os.environ.update({name: value for name, value in chosen.items() if value})
    settings, root = from_environment(), Workspace(workspace).root
    os.environ["DICROTIC_WORKSPACE"] = str(root)
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    _announce(settings, address, root)
    compile_on_another_core()
    if sys.platform == "win32":
        import waitress

        # Waitress would remove the headers by which a proxied request is told from a local one.
        options = {"max_request_body_size": sys.maxsize, "clear_untrusted_proxy_headers": False}
        waitress.serve(_load_server(), listen=address, threads=THREADS, **options)
    else:
        _share_one_heap()
        _run_gunicorn(address, workers or _default_workers(settings))


def _default_workers(settings: Settings) -> int:
    """One person is best served by one process, which remembers the blocks that it has analysed."""
    if settings.trusts_loopback and not switched_on("DICROTIC_READ_ONLY"):
        return 1
    return min(os.cpu_count() or 1, MOST_DEFAULT_WORKERS)


def _announce(settings: Settings, address: str, root: Path) -> None:
    name, _, port = address.rpartition(":")
    reachable = f"{socket.gethostname()}:{port}" if name in ("0.0.0.0", "[::]") else address
    lines = [f"Dicrotic is at {settings.public_url or f'http://{reachable}'}  (Ctrl+C stops it)"]
    if settings.token:
        lines.append("Sign in with the token in DICROTIC_TOKEN.")
    elif not settings.trusts_loopback:
        keys = Keys(root)
        # Output that is no terminal may end up in a log.
        lines.append(f"Sign in with the token {keys.token if sys.stdout.isatty() else f'in {keys.token_path}'}")
    print(*lines, sep="\n", flush=True)


def _load_server() -> Any:
    from app import server

    # The command line collects rarely, to start sooner. A server would then heap up the garbage of many requests.
    gc.set_threshold(PYTHON_GC_THRESHOLD)
    return server


def _share_one_heap() -> None:
    """glibc gives each thread a heap of its own, and each would creep up to the size of its largest request."""
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def _run_gunicorn(address: str, workers: int) -> None:
    """Not through its command line, which would run an `app.py` or `gunicorn.conf.py` in the working folder."""
    from gunicorn.app.base import BaseApplication

    class Server(BaseApplication):
        def load_config(self) -> None:
            for name, value in (GUNICORN | {"bind": address, "workers": workers}).items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            return _load_server()

    Server().run()


def _check_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(f"Cannot listen on {host}:{port}: {reason}. Choose another --port or --host.") from None
