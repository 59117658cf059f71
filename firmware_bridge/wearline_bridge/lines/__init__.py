"""Devices that print text, one line for each set of readings."""
