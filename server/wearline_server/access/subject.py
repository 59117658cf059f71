from wearline_server.services import Subject

ACCESS = Subject()
