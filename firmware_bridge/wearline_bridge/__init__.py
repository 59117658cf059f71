"""Bytes on a serial port to readings."""
