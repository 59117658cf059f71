"""`/write` and `/query`, the two endpoints that InfluxDB 1, 2 and 3 all offer."""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from wearline.errors import InputError
from wearline_server.errors import StoreUnavailableError

TIMEOUT_MS = 30_000
_EXPIRED = re.compile(r"(?:beyond|outside) retention policy.*dropped=(\d+)")


class InfluxConnection:
    def __init__(self, url: str, token: str) -> None:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not parts.path.strip("/"):
            raise InputError("--influx must look like http://HOST:8086/DATABASE.")
        self.database = unquote(parts.path.strip("/"))
        self._address = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
        if parts.username:
            token = f"{unquote(parts.username)}:{unquote(parts.password or token)}"
        # InfluxDB 1 takes a user and password as basic authentication; 2 and 3 take a token.
        self._client = InfluxDBClient(
            self._address, token, timeout=TIMEOUT_MS, auth_basic=bool(parts.username)
        )

    def write(self, lines: Sequence[str]) -> int:
        """Return how many points were beyond the retention policy; the others are stored."""
        try:
            self._call("POST", "/write", {"precision": "ns"}, "\n".join(lines).encode())
        except ApiException as error:
            if error.status not in (400, 413, 422):
                raise self._unavailable(_explain(error)) from error
            if expired := _EXPIRED.search(_explain(error)):
                return int(expired[1])
            raise InputError(f"InfluxDB refused the points: {_explain(error)}") from error
        return 0

    def query(self, statement: str, method: str = "GET") -> list[list[Any]]:
        """The rows of the first series, with times in nanoseconds."""
        try:
            answer = msgspec.json.decode(
                self._call(method, "/query", {"q": statement, "epoch": "ns"})
            )
        except ApiException as error:
            raise self._unavailable(_explain(error)) from error
        except msgspec.DecodeError as error:
            raise self._unavailable("its answer is not InfluxDB's JSON") from error
        result = (answer.get("results") or [answer])[0]
        if "error" in result:
            raise self._unavailable(result["error"])
        return list(result["series"][0].get("values", ())) if "series" in result else []

    def close(self) -> None:
        self._client.close()

    def _call(self, method: str, path: str, options: dict[str, str], body: bytes = b"") -> bytes:
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=[("db", self.database), *options.items()],
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            return bytes(response.data)
        except (HTTPError, OSError) as error:
            raise self._unavailable("it does not answer") from error

    def _unavailable(self, reason: str) -> StoreUnavailableError:
        return StoreUnavailableError("telemetry", f"InfluxDB at {self._address} failed: {reason}")


def _explain(error: ApiException) -> str:
    if error.status in (401, 403):
        return "it refuses the credentials; check WEARLINE_INFLUX_TOKEN"
    body = (error.body or b"").decode(errors="replace").strip()
    return f"{error.status} {body[:1000] or error.reason}"
