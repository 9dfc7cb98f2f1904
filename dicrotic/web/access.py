"""The gate before the whole server. It wraps the WSGI application, so that no route can be left outside."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug import Request, Response

from dicrotic.web import sign_in
from dicrotic.web.settings import Settings, host_name, is_loopback, is_numeric
from dicrotic.web.sign_in import GUESS_WINDOW_S, Keys, TooManyGuesses

OPEN_PATH = "/healthz"
PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP", "Via")


class Gate:
    def __init__(self, application: WSGIApplication, settings: Settings, workspace_root: Path) -> None:
        self._application, self._settings, self._workspace_root = application, settings, workspace_root

    @cached_property
    def _keys(self) -> Keys:
        return Keys(self._workspace_root, self._settings.token)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        prefix, path = self._settings.prefix, environ.get("PATH_INFO", "")
        if prefix:  # some proxies take it off, and some pass it on
            inner_path = path.removeprefix(prefix) if f"{path}/".startswith(f"{prefix}/") else path
            environ.update(SCRIPT_NAME=prefix, PATH_INFO=inner_path or "/")
        answer = self._own_answer(Request(environ, populate_request=False))
        return (self._application if answer is None else answer)(environ, start_response)

    def _own_answer(self, request: Request) -> Response | None:
        """None lets the request through."""
        if request.environ.get("PATH_INFO") == OPEN_PATH and request.method in ("GET", "HEAD"):
            return None
        if not self._settings.knows_host(request.headers.get("Host", "")):
            return _refusal(400, "Dicrotic does not answer to this host name. Add it to DICROTIC_ALLOWED_HOSTS.")
        if self._from_another_site(request):
            advice = "Behind a proxy, start it with --public-url."
            return _refusal(403, f"Dicrotic does not take requests from other sites. {advice}")
        if request.path == sign_in.PATH:
            return sign_in.answer(request, self._keys, self._settings, self._client(request))
        if self._is_local(request) or self._keys.honours(request.cookies.get(self._keys.cookie_name, "")):
            return None
        return self._without_pass(request)

    def _without_pass(self, request: Request) -> Response | None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        try:
            if scheme.lower() == "bearer" and self._keys.accepts(token, self._client(request)):
                return None
        except TooManyGuesses:
            return _refusal(429, sign_in.TOO_MANY, {"Retry-After": str(GUESS_WINDOW_S)})
        if request.method == "GET" and "text/html" in request.headers.get("Accept", ""):
            return sign_in.invitation(request, self._settings)
        return _refusal(401, "This needs the access token. Reload the page to sign in.", {"WWW-Authenticate": "Bearer"})

    def _is_local(self, request: Request) -> bool:
        """Typed on this machine, to a server that listens nowhere else, and passed on by nobody."""
        listens_on = request.environ.get("SERVER_NAME", "")
        # HTTP/1.0 gives away an nginx that was told to add no header.
        proxied = any(name in request.headers for name in PROXY_HEADERS)
        proxied |= request.environ.get("SERVER_PROTOCOL") == "HTTP/1.0"
        return (
            self._settings.trusts_loopback
            and is_loopback(request.remote_addr or "")
            and is_loopback(host_name(request.headers["Host"]))
            and (is_loopback(listens_on) or not is_numeric(listens_on))
            and not proxied
        )

    def _from_another_site(self, request: Request) -> bool:
        """Another port of the same machine counts as one. Following a link from elsewhere is fine."""
        if (origin := request.headers.get("Origin", "").lower()) and origin != self._settings.public_origin:
            return origin.partition("://")[2] != request.headers["Host"].lower()
        follows_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
        return request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not follows_link

    def _client(self, request: Request) -> str:
        """The last entry of X-Forwarded-For is the proxy's own word."""
        peer = request.remote_addr or ""
        forwarded = request.headers.get("X-Forwarded-For", "").rpartition(",")[2].strip()
        return forwarded[:64] if forwarded and (self._settings.public_url or is_loopback(peer)) else peer


def _refusal(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return Response(f"{message}\n", status, headers, mimetype="text/plain")
