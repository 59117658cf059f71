"""Health, metrics, retention, backup and restore."""
