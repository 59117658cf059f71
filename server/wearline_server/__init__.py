"""The server: ingest, stores, fleet figures, alerts, API and pages."""
