from wearline_server.operations import monitoring, retention
from wearline_server.services import Job, Subject

MONITORING = Subject(routers=[monitoring.router], jobs=[Job(monitoring.check_stores, every_s=3)])
"""All that an ingest worker serves and repeats."""

OPERATIONS = Subject(jobs=[Job(retention.apply_retention, every_s=3600)])
