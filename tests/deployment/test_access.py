"""The gate, before an application that answers everything. Remote clients exist only in the WSGI environment."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from werkzeug import Response
from werkzeug.test import Client

from core.errors import InputError
from dicrotic.web.access import Gate
from dicrotic.web.settings import Settings
from dicrotic.web.sign_in import Keys

TOKEN = "correct-horse-battery"
PUBLIC_URL = "https://lab.example.org/dicrotic"


def application(environ, start_response):
    return Response(f"inside {environ['PATH_INFO']}")(environ, start_response)


class Visitor:
    """Each has a gate of its own, as each of gunicorn's workers has."""

    def __init__(self, root, address="127.0.0.1", base_url="http://localhost:8050", **settings):
        self.client = Client(Gate(application, Settings(**settings), root))
        self.address, self.base_url = address, base_url

    def ask(self, path="/", method="GET", environ=None, **more):
        environ = {"REMOTE_ADDR": self.address, **(environ or {})}
        return self.client.open(path, base_url=self.base_url, method=method, environ_overrides=environ, **more)

    def sign_in(self, token=TOKEN, path="/sign-in", **more):
        return self.ask(path, "POST", data={"token": token}, **more)


def test_on_loopback_nobody_is_asked_for_a_token(tmp_path):
    for address, host in [("127.0.0.1", "localhost:8050"), ("::1", "[::1]:8050"), ("::ffff:127.0.0.1", "127.0.0.1")]:
        assert Visitor(tmp_path, address).ask(headers={"Host": host}).text == "inside /"


@pytest.mark.parametrize(
    "environ",
    [
        {"REMOTE_ADDR": "192.0.2.7"},
        {"REMOTE_ADDR": "192.0.2.7", "HTTP_X_FORWARDED_FOR": "127.0.0.1"},
        {"REMOTE_ADDR": ""},
        {"SERVER_NAME": "0.0.0.0"},
        {"HTTP_HOST": "192.0.2.1:8050"},
        {"HTTP_X_FORWARDED_FOR": "192.0.2.7"},
        {"HTTP_FORWARDED": "for=192.0.2.7"},
        {"SERVER_PROTOCOL": "HTTP/1.0"},
    ],
    ids=str,
)
def test_whoever_may_be_remote_needs_the_token_though_nothing_was_configured(tmp_path, environ):
    visitor = Visitor(tmp_path)
    assert visitor.ask(environ=environ).status_code == 401
    assert visitor.ask("/healthz", environ=environ).status_code == 200
    assert visitor.sign_in((tmp_path / "access/token").read_text(), environ=environ).status_code == 303
    assert visitor.ask(environ=environ).status_code == 200


@pytest.mark.parametrize("settings", [{"token": TOKEN}, {"ask_token": True}, {"public_url": PUBLIC_URL}], ids=str)
def test_the_token_can_be_demanded_on_loopback(tmp_path, settings):
    visitor = Visitor(tmp_path, **settings)
    for method in ("GET", "POST", "PUT", "DELETE", "OPTIONS", "HEAD"):
        for path in ("/", "/healthz/", "/healthz/../exports/csv", "/sign-in/x", "/dicrotic/uploads"):
            assert visitor.ask(path, method).status_code == 401
    assert visitor.ask("/healthz", "POST").status_code == 401


def test_signing_in_leads_on_to_the_view_that_was_asked_for(tmp_path):
    visitor = Visitor(tmp_path, token=TOKEN)
    form = visitor.ask("/review?record=d1&start=2", headers={"Accept": "text/html"}).location
    assert "Access token" in visitor.ask(form).text
    assert "not the token" in visitor.sign_in("wrong, and ünïcode", form).text
    signed_in = visitor.sign_in(path=form)
    assert signed_in.location == "/review?record=d1&start=2"
    cookie = signed_in.headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Lax" in cookie and TOKEN not in cookie
    assert visitor.ask("/review").text == "inside /review"
    visitor.ask("/sign-in", "POST", data={"leave": "yes"})
    assert visitor.ask("/review").status_code == 401


@pytest.mark.parametrize("wanted", ["//other.example", "https://other.example", "/\\other.example", "/a\r\nX: 1"])
def test_signing_in_never_leads_to_another_site(tmp_path, wanted):
    assert Visitor(tmp_path, token=TOKEN).sign_in(query_string={"next": wanted}).location == "/"


def test_a_pass_holds_in_every_worker_until_it_expires_or_the_token_changes(tmp_path, monkeypatch):
    cookie = Visitor(tmp_path, token=TOKEN).sign_in().headers["Set-Cookie"].partition(";")[0]

    def status(cookie, token=TOKEN):
        client = Client(Gate(application, Settings(token), tmp_path), use_cookies=False)
        return client.get(headers={"Cookie": cookie}).status_code

    assert status(cookie) == 200
    assert status(cookie.replace("=", "=0")) == status(cookie, "another token") == 401
    assert status(f"{cookie.partition('=')[0]}=é.é.é") == 401
    tomorrow = time.time() + 86400
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert status(cookie) == 401


def test_ten_wrong_guesses_in_any_workers_stop_that_client_for_a_minute(tmp_path, monkeypatch):
    def guess(_):
        return Visitor(tmp_path, "192.0.2.7", token=TOKEN).sign_in("a guess").status_code

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(guess, range(16))) == [403] * 10 + [429] * 6
    guesser = Visitor(tmp_path, "192.0.2.7", token=TOKEN)
    assert guesser.sign_in(headers={"X-Forwarded-For": "192.0.2.99"}).status_code == 429
    assert guesser.ask(headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 429
    assert Visitor(tmp_path, "192.0.2.8", token=TOKEN).sign_in().status_code == 303
    later = time.time() + 61
    monkeypatch.setattr(time, "time", lambda: later)
    assert guesser.ask(headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200


def test_guesses_from_many_addresses_are_limited_too_but_right_tokens_are_not(tmp_path):
    proxy = Visitor(tmp_path, token=TOKEN)

    def statuses(token):
        headers = [{"X-Forwarded-For": f"192.0.2.{i}", "Authorization": f"Bearer {token}"} for i in range(101)]
        return [proxy.ask(headers=each).status_code for each in headers]

    assert statuses(TOKEN) == [200] * 101
    assert statuses("a guess") == [401] * 100 + [429]


def test_a_strange_host_name_is_refused_until_it_is_allowed(tmp_path):
    for host in ("rebound.example", "localhost.rebound.example", "rebound.example@localhost", "[", ""):
        assert Visitor(tmp_path).ask(environ={"HTTP_HOST": host}).status_code == 400
    allowed = Visitor(tmp_path, base_url="http://lab.example.org", allowed_hosts=("lab.example.org",))
    assert allowed.ask().status_code == 401


def test_other_sites_may_link_here_and_do_nothing_else(tmp_path):
    visitor = Visitor(tmp_path)
    for origin in ("https://other.example", "http://localhost:9999", "null"):
        assert visitor.ask("/uploads", "POST", headers={"Origin": origin}).status_code == 403
    assert visitor.ask("/uploads", "POST", headers={"Origin": "http://localhost:8050"}).status_code == 200
    for purpose, status in {"document": 200, "script": 403, "iframe": 403}.items():
        assert visitor.ask(headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": purpose}).status_code == status


def test_a_proxy_may_keep_or_strip_the_prefix(tmp_path):
    proxy = Visitor(tmp_path, token=TOKEN, public_url=PUBLIC_URL)
    signed_in = proxy.sign_in(headers={"Origin": "https://lab.example.org"})
    assert signed_in.location == "/dicrotic/"
    assert "Secure" in signed_in.headers["Set-Cookie"] and "Path=/dicrotic;" in signed_in.headers["Set-Cookie"]
    for path, inner in {"/dicrotic/review": "/review", "/review": "/review", "/dicrotic": "/"}.items():
        assert proxy.ask(path, headers={"Authorization": f"Bearer {TOKEN}"}).text == f"inside {inner}"


@pytest.mark.parametrize("settings", [{"token": "short"}, {"public_url": "/dicrotic"}, {"public_url": "http://a/b?c"}])
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(InputError):
        Settings(**settings)


def test_each_workspace_makes_a_token_of_its_own_and_keeps_it_private(tmp_path):
    (tmp_path / "other").mkdir()
    assert Keys(tmp_path).token == Keys(tmp_path).token != Keys(tmp_path / "other").token
    assert not (tmp_path / "access/token").stat().st_mode & 0o077
