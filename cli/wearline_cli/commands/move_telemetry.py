"""`wearline move-telemetry --influx URL`"""

import argparse
from functools import partial

from wearline_cli.output import with_progress
from wearline_cli.server_options import STORES, add_server_arguments, settings_from
from wearline_server.operations.backup import move_to_influx
from wearline_server.stores import open_services


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_server_arguments(parser, STORES)


def run(arguments: argparse.Namespace) -> None:
    with open_services(settings_from(arguments)) as services:
        count = move_to_influx(services, partial(with_progress, label="Parameters"))
    print(
        f"Copied {count:,} readings to InfluxDB. Once the server runs with the same --influx, "
        f"{services.settings.data_folder / 'telemetry.db'} is no longer used."
    )
