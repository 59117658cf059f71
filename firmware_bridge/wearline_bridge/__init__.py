"""Bytes on a serial port to readings."""

from wearline_bridge.config import LinesConfig, LinkConfig, ModbusConfig, Register
from wearline_bridge.frame import Frame
from wearline_bridge.link import Link
from wearline_bridge.pseudo_terminal import PseudoTerminal

__all__ = [
    "Frame",
    "LinesConfig",
    "Link",
    "LinkConfig",
    "ModbusConfig",
    "PseudoTerminal",
    "Register",
]
