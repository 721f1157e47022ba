"""Posting to the webhook. Its address may hold a secret, so no message or log ever repeats it."""

import base64
import http.client
import json
import os
import threading
from collections.abc import Mapping
from contextlib import closing
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import unquote, urlsplit, urlunsplit

VARIABLE = "STAYWATCH_WEBHOOK"
TIMEOUT = 3.0
"""Seconds for a whole request, looking up the name included."""


class WebhookError(Exception):
    def __init__(self, complaint: str, answered: bool = False) -> None:
        super().__init__(f"The webhook in {VARIABLE} {complaint}.")
        self.answered = answered
        """It is there, and may take other messages."""


def address() -> str:
    """Empty if there is no webhook."""
    return os.environ.get(VARIABLE, "").strip()


def post(url: str, document: Mapping[str, Any]) -> None:
    """Return once it has answered with a 2xx. A redirect is a refusal: following it would drop the body."""
    outcome: SimpleQueue[int | str] = SimpleQueue()

    def attempt() -> None:
        try:
            outcome.put(_request(url, json.dumps(document).encode()))
        except (ValueError, http.client.InvalidURL):
            outcome.put("is not a valid http:// or https:// address, or its certificate is not trusted")
        except Exception as error:
            outcome.put(f"cannot be reached ({type(error).__name__})")

    # A socket's time-out covers neither the name's look-up nor an answer that trickles in.
    threading.Thread(target=attempt, name="webhook", daemon=True).start()
    try:
        answer = outcome.get(timeout=TIMEOUT)
    except Empty:
        answer = f"did not answer in {TIMEOUT:g} s"
    if isinstance(answer, str):
        raise WebhookError(answer)
    if not 200 <= answer < 300:
        raise WebhookError(f"answered with status {answer}", answered=True)


def _request(url: str, body: bytes) -> int:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError
    headers = {"Content-Type": "application/json", "User-Agent": "staywatch"}
    if parts.username:
        pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    with closing(kind(parts.hostname, parts.port or kind.default_port, timeout=TIMEOUT)) as link:
        link.request("POST", urlunsplit(("", "", parts.path or "/", parts.query, "")), body, headers)
        return link.getresponse().status
