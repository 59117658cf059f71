"""The broker that runs inside the server when no other is named."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from wearline.errors import WearlineError
from wearline_server.mqtt.link import BrokerAddress
from wearline_server.services import Services


@contextmanager
def embedded_broker(services: Services) -> Iterator[BrokerAddress]:
    """Yield the address, with credentials, at which the server itself connects."""
    host, port = services.settings.host, services.settings.broker_port
    for noisy in ("amqtt", "transitions"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)

    async def start() -> Broker:
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        listeners = {"default": {"type": "tcp", "bind": f"{host}:{port}"}}
        broker = Broker({"listeners": listeners, "plugins": plugins})
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    try:
        broker = asyncio.run_coroutine_threadsafe(start(), loop).result()
    except BrokerError as error:
        raise WearlineError(
            f"the embedded broker cannot listen on {host}:{port}; if a broker already runs there, "
            f"use it with --broker mqtt://{host}:{port}, or else choose another --broker-port."
        ) from error
    try:
        yield BrokerAddress(host, port)
    finally:
        asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(timeout=20)
        loop.call_soon_threadsafe(loop.stop)
