from wearline_server.alerts import tables  # noqa: F401
from wearline_server.services import Subject

ALERTS = Subject()
