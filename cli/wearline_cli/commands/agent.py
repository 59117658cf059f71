"""`wearline agent CONFIG.toml`"""

import gc
import logging
import os
import signal
import threading
from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.toml")
    parser.add_argument("--verbose", action="store_true", help="log details as well")


def run(arguments: Namespace) -> None:
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    from wearline_agent import load_config, run_agent

    config = load_config(arguments.config)
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(
        level=logging.DEBUG if arguments.verbose else logging.INFO,
        format=f"{stamp}%(levelname)s %(message)s",
    )
    # What the imports left lives for ever, and need not be searched for garbage again.
    gc.collect()
    gc.freeze()
    run_agent(config, stopping)
