from wearline_server.services import Subject

AVAILABILITY = Subject()
