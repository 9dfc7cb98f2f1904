"""The access token and its passes. `/sign-in` trades the token for a pass, and with a pass offers to sign out.

All lie in the workspace's `access` folder, so that the server's processes agree. Backups leave it out.
"""

import hashlib
import hmac
import re
import secrets
import sqlite3
import time
from contextlib import closing
from html import escape
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote, urlencode

from filelock import FileLock
from itsdangerous import TimestampSigner
from werkzeug import Request, Response
from werkzeug.exceptions import HTTPException
from werkzeug.utils import redirect

from core.store.atomic import atomic_file
from dicrotic.web.settings import Settings

GUESS_WINDOW_S = 60
MOST_GUESSES_PER_CLIENT = 10
MOST_GUESSES = 100
"""Of all clients together, since a client may have many addresses."""
PASS_LIFE_S = 12 * 3600


class TooManyGuesses(Exception):
    """The token was not looked at."""


class Keys:
    def __init__(self, workspace_root: Path, chosen_token: str = "") -> None:
        self._folder = workspace_root / "access"
        self._folder.mkdir(mode=0o700, exist_ok=True)
        self.token_path = self._folder / "token"
        self.token = chosen_token or _kept_secret(self.token_path)
        # With the token alone as the key, forging passes would be a way to guess it without being counted.
        secret = _kept_secret(self._folder / "secret")
        self._signer = TimestampSigner(secret + self.token, digest_method=hashlib.sha256)
        # Cookies know no ports, and two workspaces may be served from one machine.
        self.cookie_name = f"dicrotic-{hashlib.sha256(secret.encode()).hexdigest()[:8]}"

    def new_pass(self) -> str:
        return self._signer.sign(secrets.token_hex(8)).decode()

    def honours(self, cookie: str) -> bool:
        return self._signer.validate(cookie, max_age=PASS_LIFE_S)

    def accepts(self, guess: str, client: str) -> bool:
        """Guesses are judged one at a time. Even a right one is written down, or a full disk would let it stand out."""
        with closing(sqlite3.connect(self._folder / "guesses.sqlite", timeout=30)) as db:
            db.execute("PRAGMA synchronous = OFF")
            with db:
                db.execute("BEGIN IMMEDIATE")
                db.execute("CREATE TABLE IF NOT EXISTS guesses (client TEXT, made REAL)")
                db.execute("DELETE FROM guesses WHERE abs(? - made) > ?", [time.time(), GUESS_WINDOW_S])
                n_all, n_own = db.execute("SELECT count(*), total(client = ?) FROM guesses", [client]).fetchone()
                if n_own >= MOST_GUESSES_PER_CLIENT or n_all >= MOST_GUESSES:
                    raise TooManyGuesses
                counted = db.execute("INSERT INTO guesses VALUES (?, ?)", [client, time.time()]).lastrowid
                if right := hmac.compare_digest(_bytes(guess), _bytes(self.token)):
                    db.execute("DELETE FROM guesses WHERE rowid = ?", [counted])
        return right


def _bytes(token: str) -> bytes:
    return token.strip().encode(errors="surrogateescape")


def _kept_secret(path: Path) -> str:
    with FileLock(path.with_suffix(".lock")):
        if not (path.exists() and path.read_text("utf-8").strip()):
            with atomic_file(path) as file:
                file.write(f"{secrets.token_urlsafe(24)}\n".encode())
            path.chmod(0o600)
        return path.read_text("utf-8").strip()


PATH = "/sign-in"
LONGEST_FORM_BYTES = 20_000
WRONG = "That is not the token. Check it, and try again."
TOO_MANY = "Too many wrong tokens were tried. Wait a minute, and try again."

_PAGE = Template(Path(__file__).with_name("sign_in.html").read_text("utf-8"))
_SIGN_IN = """<label for="token">Access token</label>
<input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
<button>Sign in</button>
<p>Ask whoever runs this server. Unless they chose one, it is in the workspace's file <code>access/token</code>.</p>"""
_SIGN_OUT = """<p>You are signed in.</p><button name="leave" value="yes">Sign out</button>"""


def invitation(request: Request, settings: Settings) -> Response:
    """Send a browser to sign in, and from there on to the view that it asked for."""
    wanted = f"{quote(request.path)}?{request.query_string.decode('latin-1')}".rstrip("?")
    return redirect(f"{settings.prefix}{PATH}?{urlencode({'next': wanted})}", 303)


def answer(request: Request, keys: Keys, settings: Settings, client: str) -> Response:
    if request.method != "POST":
        return _page(_SIGN_OUT if keys.honours(request.cookies.get(keys.cookie_name, "")) else _SIGN_IN)
    request.max_content_length = LONGEST_FORM_BYTES
    secure = request.is_secure or request.headers.get("Origin", settings.public_origin).startswith("https:")
    cookie: dict[str, Any] = {"path": settings.prefix or "/", "httponly": True, "samesite": "Lax", "secure": secure}
    try:
        if "leave" in request.form:
            response = redirect(settings.prefix + PATH, 303)
            response.delete_cookie(keys.cookie_name, **cookie)
            return response
        if not keys.accepts(request.form.get("token", ""), client):
            return _page(_SIGN_IN, WRONG, 403)
    except TooManyGuesses:
        response = _page(_SIGN_IN, TOO_MANY, 429)
        response.headers["Retry-After"] = str(GUESS_WINDOW_S)
        return response
    except HTTPException:  # far too long
        return _page(_SIGN_IN, WRONG, 400)
    wanted = request.args.get("next", "")
    response = redirect(settings.prefix + (wanted if re.fullmatch(r"/[a-z][!-~]*", wanted) else "/"), 303)
    response.set_cookie(keys.cookie_name, keys.new_pass(), **cookie)
    return response


def _page(form: str, problem: str = "", status: int = 200) -> Response:
    alert = f'<p role="alert">{escape(problem)}</p>' if problem else ""
    return Response(_PAGE.substitute(form=form, alert=alert), status, mimetype="text/html")
