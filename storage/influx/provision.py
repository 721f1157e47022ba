"""Making a place for data and setting how long it lasts: a database on 1.x, a bucket on 2.x."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from bridge.errors import InputError
from storage.influx.server import Server
from storage.store import StoreUnavailableError

FOR_EVER = timedelta(0)
"""As InfluxDB writes it."""


@dataclass(frozen=True)
class Databases:
    server: Server

    def retention(self, name: str) -> timedelta | None:
        """None if there is no such database."""
        if not (policy := self._policy(name)):
            return None
        hours, minutes, seconds = (float(part) for part in ["0", "0", *_parts(policy["duration"])][-3:])
        return timedelta(hours=hours, minutes=minutes, seconds=seconds)

    def create(self, name: str, retention: timedelta) -> None:
        self.server.query(name, f'CREATE DATABASE "{name}" WITH {_durations(retention)}')

    def change(self, name: str, retention: timedelta) -> None:
        policy = self._policy(name)["name"]
        self.server.query(name, f'ALTER RETENTION POLICY "{policy}" ON "{name}" {_durations(retention)}')

    def _policy(self, name: str) -> dict[str, Any]:
        if {"name": name} not in self.server.query(name, "SHOW DATABASES"):
            return {}
        policies = self.server.query(name, f'SHOW RETENTION POLICIES ON "{name}"')
        return next((policy for policy in policies if policy["default"]), {})


@dataclass(frozen=True)
class Buckets:
    """InfluxDB maps a bucket to a database of the same name by itself."""

    server: Server
    organisation: str | None

    def retention(self, name: str) -> timedelta | None:
        """None if there is no such bucket."""
        if not (bucket := self._bucket(name)):
            return None
        rules = bucket.get("retentionRules") or [{}]
        return timedelta(seconds=rules[0].get("everySeconds", 0))

    def create(self, name: str, retention: timedelta) -> None:
        try:
            self.server.call("POST", "buckets", {"orgID": self._owner(), "name": name, **_rules(retention)})
        except StoreUnavailableError:
            # Services that start together all try.
            if not self._bucket(name):
                raise

    def change(self, name: str, retention: timedelta) -> None:
        self.server.call("PATCH", f"buckets/{self._bucket(name)['id']}", _rules(retention))

    def _bucket(self, name: str) -> dict[str, Any]:
        owner = {"org": self.organisation} if self.organisation else {}
        found = self.server.call("GET", "buckets", name=name, **owner) or {}
        return next(iter(found.get("buckets") or ()), {})

    def _owner(self) -> str:
        named = {"org": self.organisation} if self.organisation else {}
        found = (self.server.call("GET", "orgs", **named) or {}).get("orgs") or []
        if len(found) != 1:
            raise InputError(
                f"InfluxDB at {self.server.url} shows {len(found)} organisations that fit. "
                "End the store's address with ?org=NAME, for one that the token may read."
            )
        return str(found[0]["id"])


def _shard(retention: timedelta) -> int:
    """Seconds. Data expires a shard at a time, and a query over years opens every shard."""
    return 86400 * (1 if retention else 7)


def _durations(retention: timedelta) -> str:
    return f"DURATION {int(retention.total_seconds())}s SHARD DURATION {_shard(retention)}s"


def _rules(retention: timedelta) -> dict[str, Any]:
    seconds = int(retention.total_seconds())
    rule = {"type": "expire", "everySeconds": seconds, "shardGroupDurationSeconds": _shard(retention)}
    return {"retentionRules": [rule]}


def _parts(duration: str) -> list[str]:
    """The numbers in "720h0m0s" or "0s"."""
    return re.findall(r"[\d.]+", duration)
