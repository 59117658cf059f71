"""Residual life from a parameter's drift toward its tolerance limit."""

from wearline.prognosis.forecast import Forecast
from wearline.prognosis.history import History
from wearline.prognosis.tolerance import Tolerance

__all__ = ["Forecast", "History", "Tolerance"]
