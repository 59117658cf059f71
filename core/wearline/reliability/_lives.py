"""Right-censored lives, checked once for every estimator."""

from typing import NamedTuple

import numpy as np

from wearline.errors import InputError
from wearline.reliability import _checks as check
from wearline.reliability._checks import Floats, Numbers


class Group(NamedTuple):
    times: Floats
    counts: Floats


class Lives(NamedTuple):
    failures: Group
    survivors: Group


def checked_lives(times: Numbers, failed: Numbers | None, counts: Numbers | None) -> Lives:
    times = check.non_negative("times", check.series("times", times))
    flags = np.ones(len(times)) if failed is None else check.series("failed", failed)
    counts = np.ones(len(times)) if counts is None else check.series("counts", counts)
    check.same_length(times=times, failed=flags)
    check.same_length(times=times, counts=check.whole("counts", counts))
    if len(odd := flags[(flags != 0) & (flags != 1)]):
        raise InputError(f"failed must hold only 1 (failed) and 0 (still working), not {odd[0]:g}.")
    ended, lasting = (flags == 1) & (counts > 0), (flags == 0) & (counts > 0)
    return Lives(Group(times[ended], counts[ended]), Group(times[lasting], counts[lasting]))
