"""What the server keeps retained on the broker.

SQL is the truth. A broker may forget, or come back from a crash with what it saved half an hour
before, so each connection gets every topic again, the cleared ones included.
"""

from collections.abc import Mapping

from sqlalchemy import Boolean, Column, Connection, LargeBinary, Table, Text, select

from wearline.topics import parse_topic
from wearline_server.database import Database, metadata, upsert
from wearline_server.mqtt.link import BrokerLink

MESSAGES_AT_ONCE = 200

retained_messages = Table(
    "retained_messages",
    metadata,
    Column("topic", Text, primary_key=True),
    Column("payload", LargeBinary, nullable=False),
    Column("pending", Boolean, nullable=False, index=True),
)


def retain(connection: Connection, payloads: Mapping[str, bytes]) -> None:
    """Have each topic hold its payload once this transaction commits; an empty one clears it."""
    rows = [{"topic": topic, "payload": data, "pending": True} for topic, data in payloads.items()]
    upsert(
        connection, retained_messages, rows, lambda new: new.payload != retained_messages.c.payload
    )


class RetainedPublisher:
    def __init__(self, database: Database, link: BrokerLink) -> None:
        self._database, self._link = database, link
        self._connections_served = 0

    def publish_pending(self) -> None:
        columns = retained_messages.c
        if (connections := self._link.connections) != self._connections_served:
            with self._database.writing() as connection:
                connection.execute(retained_messages.update().values(pending=True))
            self._connections_served = connections
        pending = select(columns.topic, columns.payload).where(columns.pending)
        while True:
            with self._database.reading() as connection:
                messages = [(t, p) for t, p in connection.execute(pending.limit(MESSAGES_AT_ONCE))]
            if not messages or not self._link.retain(messages):
                return
            with self._database.writing() as connection:
                for topic, payload in messages:
                    sent = (columns.topic == topic) & (columns.payload == payload)
                    done = retained_messages.update().values(pending=False)
                    # A status is the agent's own, and must not be cleared again if it comes back.
                    statement = retained_messages.delete() if _is_status(topic) else done
                    connection.execute(statement.where(sent))


def _is_status(name: str) -> bool:
    topic = parse_topic(name)
    return topic is not None and topic.kind == "status"
