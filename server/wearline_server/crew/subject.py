from wearline_server.services import Subject

CREW = Subject()
