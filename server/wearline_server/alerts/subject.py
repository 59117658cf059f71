from wearline_server.services import Subject

ALERTS = Subject()
