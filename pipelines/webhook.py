"""Posting JSON to an address, and knowing whether it arrived."""

import json
from concurrent.futures import Future
from http.client import HTTPException
from threading import Thread
from urllib.error import HTTPError
from urllib.parse import urljoin, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

TIMEOUT_S, MAX_REDIRECTS = 10, 5
MOVED = (301, 302, 307, 308)  # 303 would send us to a receipt, or as well to a login page


class NotTaken(Exception):
    """Says why, but never to which address, as that may hold a secret."""


class _NoRedirects(HTTPRedirectHandler):
    """Left alone, urllib follows a redirect with an empty GET, and reports that one's success."""

    def redirect_request(self, *arguments: object, **options: object) -> None:
        return None


def post(url: str, body: object) -> None:
    """Raises `NotTaken` unless a POST with the whole body was answered with success, in time."""
    outcome: Future[None] = Future()

    def attempt() -> None:
        try:
            _post(url, json.dumps(body, default=str).encode())
            outcome.set_result(None)
        except (OSError, HTTPException, NotTaken) as error:
            outcome.set_exception(NotTaken(str(error)))
        except ValueError:
            outcome.set_exception(NotTaken("its address is not valid"))

    # In a thread, since a socket's timeout does not end an answer that comes byte by byte.
    Thread(target=attempt, daemon=True).start()
    try:
        outcome.result(2 * TIMEOUT_S)
    except TimeoutError:
        raise NotTaken("it did not finish its answer") from None


def _post(url: str, content: bytes) -> None:
    if not url.startswith(("http://", "https://")):
        raise NotTaken("its address must begin with http:// or https://")
    for _ in range(MAX_REDIRECTS + 1):
        request = Request(url, content, {"Content-Type": "application/json"})
        try:
            build_opener(_NoRedirects).open(request, timeout=TIMEOUT_S).close()
        except HTTPError as answer:
            answer.close()
            if answer.code not in MOVED or "Location" not in answer.headers:
                raise
            url = _redirected(url, answer.headers["Location"])
        else:
            return
    raise NotTaken("it redirects without end")


def _redirected(url: str, location: str) -> str:
    """The alerts go to no host that the user did not name, and never from HTTPS to HTTP."""
    old, new = urlsplit(url), urlsplit(urljoin(url, location))
    if new.hostname != old.hostname or new.scheme not in (old.scheme, "https"):
        raise NotTaken(f"it redirects to {new.scheme}://{new.hostname}; give that address itself")
    return new.geturl()
