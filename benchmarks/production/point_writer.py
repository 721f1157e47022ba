"""The same consumer with a plain store, which writes a point for each sample."""

import os
from collections.abc import Sequence

from bridge.file import load_bridge
from bridge.records import Block
from ingest.consumer import Consumer
from storage.influx.store import InfluxStore
from storage.store import ticks


class PointStore(InfluxStore):
    def write_blocks(self, blocks: Sequence[Block]) -> None:
        lines = (
            f"sample,sensor={block.sensor} value={value:.7g} {start + index * step}"
            for block in blocks
            for start, step in [(1000 * ticks(block.start), round(1e9 / block.rate))]
            for index, value in enumerate(block.samples.tolist())
        )
        self._server.write(self._recent, lines)


if __name__ == "__main__":
    bridge = load_bridge(os.environ["STAYWATCH_BRIDGE"])
    store = PointStore(os.environ["STAYWATCH_STORE"].rpartition("/")[0], "points", None, bridge.id, None)
    Consumer(bridge, store, os.environ["STAYWATCH_MQTT"]).run()
