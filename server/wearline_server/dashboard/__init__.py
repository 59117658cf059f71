"""The fleet, machine and agent views, as pages and as API."""
