"""MQTT topics. All that concerns an agent sits under `wearline/v1/<agent>/`."""

from typing import Literal, NamedTuple

ROOT = "wearline/v1"

Kind = Literal["status", "batch", "life", "receipt", "prior", "replacements", "alert"]


class Topic(NamedTuple):
    agent: str
    kind: str
    subject: tuple[str, ...]
    """The levels after the kind: a machine, then a parameter."""


def topic(agent: str, kind: Kind, *subject: str) -> str:
    """A topic, or a filter where a part is `+` or `#`."""
    return "/".join((ROOT, agent, kind, *subject))


def parse_topic(name: str) -> Topic | None:
    levels = name.removeprefix(f"{ROOT}/").split("/")
    if not name.startswith(f"{ROOT}/") or len(levels) < 2:
        return None
    return Topic(levels[0], levels[1], tuple(levels[2:]))
