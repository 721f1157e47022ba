"""Line protocol to /write and InfluxQL to /query: the two endpoints that 1.x and 2.x have in common."""

import base64
import json
import os
import ssl
from collections.abc import Iterable, Mapping
from typing import Any, cast

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from bridge.errors import InputError
from storage.store import StoreRefusedError, StoreUnavailableError

TOKEN = "STAYWATCH_STORE_TOKEN"
CA_FILE = "STAYWATCH_STORE_CA_FILE"
TIMEOUT = 60.0
"""Seconds for one request."""
LARGEST_WRITE = 5_000_000
"""Bytes in one request, give or take a line. InfluxDB 1.x takes 25 MB by default."""
_NEVER = (400, 413, 422)
"""Malformed, too large, or a partial write: 1.x answers that with 400, and 2.x with 422."""

Row = dict[str, Any]
"""A point's time in nanoseconds, its fields, and the tags that it was grouped by."""


class Server:
    """One InfluxDB, which is asked for its version at once. Threads may share it."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._token = os.environ.get(TOKEN, "").strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError(f"{TOKEN} must be one line of ASCII characters.")
        context = _trust() if url.startswith("https:") else None
        self._client = InfluxDBClient(
            url, timeout=int(1000 * TIMEOUT), ssl_context=context, connection_pool_maxsize=16
        )
        self._api = cast(Any, self._client.api_client)
        self.version: str = self._request("GET", "/ping").headers.get("X-Influxdb-Version", "").lstrip("v")
        if not self.version:
            raise InputError(f"The server at {url} is not InfluxDB.")
        if self._token:
            basic = f"Basic {base64.b64encode(self._token.encode()).decode()}"
            self._api.set_default_header("Authorization", f"Token {self._token}" if self.buckets else basic)

    @property
    def buckets(self) -> bool:
        """Whether it has buckets and tokens, where 1.x has databases and passwords."""
        return not self.version.startswith("1.")

    def write(self, database: str, lines: Iterable[str]) -> None:
        """InfluxDB answers only after its log is on disk."""
        batch: list[str] = []
        size = 0
        for line in lines:
            batch.append(line)
            if (size := size + len(line)) >= LARGEST_WRITE:
                self._write(database, batch)
                batch, size = [], 0
        if batch:
            self._write(database, batch)

    def query(self, database: str, *statements: str) -> list[Row]:
        """The rows of all the statements together."""
        answer = self._request(
            "POST",
            "/query",
            # In chunks, a line each, because a single reply can be cut short at the server's max-row-limit.
            query_params=[("db", database), ("epoch", "ns"), ("chunked", "true")],
            header_params={"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"},
            post_params=[("q", ";".join(statements))],
        )
        replies = [self._parse(line) for line in answer.data.splitlines() if line]
        rows = []
        for result in (each for reply in replies for each in (reply, *reply.get("results", ()))):
            # An error can come inside a reply of 200.
            if "error" in result:
                raise StoreUnavailableError(self._complaint(f"failed a query: {result['error']}"))
            for series in result.get("series", ()):
                columns, tags = series["columns"], series.get("tags", {})
                rows += [dict(zip(columns, row, strict=True), **tags) for row in series.get("values", ())]
        return rows

    def call(self, method: str, path: str, body: object = None, **query: str) -> Any:
        """A request to the API of 2.x. None if it finds nothing."""
        answer = self._request(method, f"/api/v2/{path}", (404,), query_params=[*query.items()], body=body)
        return answer and self._parse(answer.data)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _write(self, database: str, lines: list[str]) -> None:
        self._request(
            "POST",
            "/write",
            query_params=[("db", database)],
            header_params={"Content-Type": "text/plain; charset=utf-8"},
            body="\n".join(lines).encode(),
        )

    def _request(self, method: str, path: str, expected: tuple[int, ...] = (), **request: Any) -> Any:
        try:
            answer = self._api.call_api(
                path, method, _preload_content=False, _return_http_data_only=True, **request
            )
            # Read here, where a connection that breaks half way is caught.
            answer.read(cache_content=True)
        except ApiException as error:
            if error.status in expected:
                return None
            raise self._failure(path, error) from None
        except (HTTPError, OSError) as error:
            cause = getattr(error.__cause__, "strerror", None) or error
            raise StoreUnavailableError(self._complaint(f"cannot be reached: {cause}.")) from None
        return answer

    def _failure(self, path: str, error: Any) -> Exception:
        cause = _cause(error.body) or error.reason
        if not error.status:
            return StoreUnavailableError(self._complaint(f"cannot be reached: {cause}."))
        if path == "/write" and error.status in _NEVER:
            return StoreRefusedError(self._complaint(f"refused a write: {cause}"))
        # A wrong token is no reason to drop data: it waits with the broker until someone mends it.
        hint = f" Check {TOKEN}." if error.status in (401, 403) else ""
        return StoreUnavailableError(self._complaint(f"answered {error.status}: {cause}.{hint}"))

    def _parse(self, data: bytes) -> Mapping[str, Any]:
        try:
            return dict(json.loads(data))
        except (ValueError, TypeError):
            raise StoreUnavailableError(self._complaint("gave an answer that is not JSON.")) from None

    def _complaint(self, text: str) -> str:
        text = text.replace(self._token, "…") if self._token else text
        return f"InfluxDB at {self.url} {' '.join(text.split())[:400]}"


def _cause(body: bytes | None) -> str:
    try:
        reply = json.loads(body or b"")
        return str(reply.get("error") or reply["message"])
    except (ValueError, KeyError, AttributeError):
        return ""


def _trust() -> ssl.SSLContext:
    authority = os.environ.get(CA_FILE) or None
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise InputError(f"{CA_FILE}: {authority} cannot be read as certificates: {error}.") from None
