"""Machines, their parameters and present forecasts, and the agents that report them."""
