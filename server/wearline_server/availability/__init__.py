"""State timelines, availability figures and forecast readiness."""
