"""Alerts: their conditions, life cycle and delivery."""
