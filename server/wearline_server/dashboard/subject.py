from wearline_server.dashboard import api, pages
from wearline_server.services import Subject

DASHBOARD = Subject(routers=[api.router, pages.router])
