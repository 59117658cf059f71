"""Residual life from a parameter's drift toward its tolerance limit."""

from wearline.prognosis.economics import ReplacementPlan, best_replacement
from wearline.prognosis.fan import FanPath, forecast_fan
from wearline.prognosis.forecast import Forecast, weakest
from wearline.prognosis.history import History
from wearline.prognosis.parametric import LinearDrift
from wearline.prognosis.prior import Prior, learn_prior
from wearline.prognosis.tolerance import Tolerance
from wearline.prognosis.tracker import EndedLife, Tracker

__all__ = [
    "EndedLife",
    "FanPath",
    "Forecast",
    "History",
    "LinearDrift",
    "Prior",
    "ReplacementPlan",
    "Tolerance",
    "Tracker",
    "best_replacement",
    "forecast_fan",
    "learn_prior",
    "weakest",
]
