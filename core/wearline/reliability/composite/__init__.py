"""Life in normal duty from a forced test and a shortened one, after V. I. Kirillov.

The forced test runs to the end and gives the law's shape. The shortened test, in normal duty,
sees only the first 5 to 10 % fail and gives its time scale.
"""

from wearline.reliability.composite.bounds import LifeBounds, life_bounds
from wearline.reliability.composite.fitting import (
    CompositeFit,
    NormalDutyEstimate,
    estimate_normal_duty,
    fit_composite,
    fit_time_scale,
)
from wearline.reliability.composite.law import CompositeLaw
from wearline.reliability.composite.observed import ObservedSurvival

__all__ = [
    "CompositeFit",
    "CompositeLaw",
    "LifeBounds",
    "NormalDutyEstimate",
    "ObservedSurvival",
    "estimate_normal_duty",
    "fit_composite",
    "fit_time_scale",
    "life_bounds",
]
