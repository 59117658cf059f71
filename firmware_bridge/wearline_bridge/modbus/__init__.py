"""Modbus RTU. Only `bus` imports the Modbus library."""
