"""`wearline restore FILE`"""

import argparse
from functools import partial
from pathlib import Path

from wearline_cli.output import with_progress
from wearline_cli.server_options import STORES, add_server_arguments, settings_from
from wearline_server.operations.backup import restore
from wearline_server.stores import open_services


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a file that `wearline backup` wrote")
    add_server_arguments(parser, STORES)


def run(arguments: argparse.Namespace) -> None:
    with open_services(settings_from(arguments)) as services:
        count = restore(services, arguments.file, partial(with_progress, label="Parameters"))
    print(f"Restored the database and {count:,} readings.")
