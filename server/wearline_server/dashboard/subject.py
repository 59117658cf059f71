from wearline_server.services import Subject

DASHBOARD = Subject()
