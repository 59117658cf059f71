"""The peer of the ingest benchmark: paho straight to InfluxDB, with no checks and no SQL.

It writes in groups, as InfluxDB advises, and sends receipts so that the same load can drive it.
"""

import json
import queue
import sys

import urllib3
from paho.mqtt.client import CallbackAPIVersion, Client

LINES_PER_WRITE = 10_000


def main(broker_port: str, influx_url: str) -> None:
    address, _, database = influx_url.rpartition("/")
    http, inbox = urllib3.PoolManager(), queue.SimpleQueue()
    http.request("POST", f"{address}/query", fields={"q": f"CREATE DATABASE {database}"})
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _client, _data, message: inbox.put(message)
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", int(broker_port))
    client.subscribe("wearline/v1/+/batch")
    client.loop_start()
    while True:
        lines, receipts = [], {}
        while not lines or (len(lines) < LINES_PER_WRITE and not inbox.empty()):
            message = inbox.get()
            batch = json.loads(message.payload)
            for series in batch["series"]:
                key = f"reading,machine={series['machine']},parameter={series['parameter']}"
                points = zip(series["times"], series["values"], strict=True)
                lines += [f"{key} value={value} {time}" for time, value in points]
            receipts.setdefault(message.topic.replace("/batch", "/receipt"), []).append(
                batch["seq"]
            )
        answer = http.request("POST", f"{address}/write?db={database}", body="\n".join(lines))
        assert answer.status == 204, answer.data
        for topic, seqs in receipts.items():
            client.publish(topic, json.dumps({"seqs": seqs}))


if __name__ == "__main__":
    main(*sys.argv[1:])
