from wearline_server.crew import gauges_api, work_api
from wearline_server.crew.past_lives import record_ended_lives
from wearline_server.crew.plan import api, pages
from wearline_server.crew.priors import run_priors
from wearline_server.crew.replacements import follow_handovers
from wearline_server.services import Job, Subject

CREW = Subject(
    routers=[work_api.router, gauges_api.router, api.router, pages.router],
    jobs=[Job(run_priors, every_s=5), Job(follow_handovers, every_s=5)],
    record=record_ended_lives,
)
