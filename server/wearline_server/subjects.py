"""The subjects that make up the server. Their recorders run in this order."""

from wearline_server.access.subject import ACCESS
from wearline_server.alerts.subject import ALERTS
from wearline_server.availability.subject import AVAILABILITY
from wearline_server.crew.subject import CREW
from wearline_server.dashboard.subject import DASHBOARD
from wearline_server.fleet.subject import FLEET
from wearline_server.ingest.subject import INGEST
from wearline_server.operations.subject import MONITORING, OPERATIONS

SUBJECTS = (
    FLEET,
    INGEST,
    AVAILABILITY,
    CREW,
    ALERTS,
    DASHBOARD,
    ACCESS,
    OPERATIONS,
    MONITORING,
)
RECORDERS = [subject.record for subject in SUBJECTS if subject.record]
