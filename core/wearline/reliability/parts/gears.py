"""Cylindrical steel gears. The pair's reliability is that in contact times that in bending.

Mean load factors and the bending stress come from the gear standard in use.
"""

import math

from wearline.reliability import _checks as check
from wearline.reliability.load_strength import Margin, normal_margin
from wearline.reliability.parts._links import LinkShift, chain_margin
from wearline.reliability.quantity import Quantity, Value, positive_quantity
from wearline.reliability.scatter import nested_cv, power_product

__all__ = [
    "bending_margin",
    "contact_margin",
    "contact_stress_mpa",
    "dynamic_factor",
    "face_factor",
    "helical_transverse_factor",
    "load_factor",
    "pitch_mismatch_um",
]

# What making a real wheel adds to the cv of the base specimen's limit.
_CONTACT_PROCESS_CV, _BENDING_PROCESS_CV = 0.05, 0.14
_PITCH_MISMATCH_CV = 0.25


def face_factor(mean: float) -> Quantity:
    """K_beta, for uneven load along the tooth: cv = (K - 1) / (9 K)."""
    return Quantity(mean, check.non_negative("mean - 1", check.finite("mean", mean) - 1) / 9)


def dynamic_factor(mean: float, *, dynamic_load_cv: float) -> Quantity:
    """K_V: cv = c (K - 1) / K, where c, the `dynamic_load_cv`, depends on tooth hardness."""
    added = check.non_negative("mean - 1", check.finite("mean", mean) - 1)
    return Quantity(mean, added * check.non_negative("dynamic_load_cv", dynamic_load_cv))


def helical_transverse_factor(*, contact_ratio: float, grade: int) -> float:
    """K_alpha of helical teeth in bending: (4 + (e - 1) (grade - 5)) / (4 e).

    Accuracy grades finer than 5 count as 5, and coarser than 9 as 9.
    """
    ratio = check.positive("contact_ratio", contact_ratio)
    coarseness = min(max(check.count("grade", grade, least=1, most=12), 5), 9) - 5
    return (4 + (ratio - 1) * coarseness) / (4 * ratio)


def pitch_mismatch_um(pitch_tolerance_um: float) -> Quantity:
    """The largest mismatch in the mesh, from the tolerance of the less accurate wheel."""
    mean = check.positive("pitch_tolerance_um", pitch_tolerance_um)
    return Quantity.from_cv(mean, _PITCH_MISMATCH_CV)


def load_factor(
    *, application: Value, face: Value, dynamic: Value, transverse: Value, additive: bool = False
) -> Quantity:
    """K = K_A K_beta K_V K_alpha, where `application` has the cv of the external load.

    The cvs add in quadrature. If each factor stands for an `additive` load that is independent
    of the others, that overstates the scatter, and the exact form of `factored_sum` is used.
    """
    base = positive_quantity("application", application)
    others = [
        positive_quantity("face", face),
        positive_quantity("dynamic", dynamic),
        positive_quantity("transverse", transverse),
    ]
    product = power_product(*((factor, 1) for factor in (base, *others)))
    return Quantity.from_cv(product.mean, nested_cv(base.cv, others)) if additive else product


def contact_stress_mpa(
    *,
    pinion_torque_nm: float,
    load_factor: Value,
    ratio: float,
    width_mm: float,
    centre_distance_mm: float,
    zone_factor: float,
) -> Quantity:
    """6130 Z_H sqrt(T1 (i + 1)^3 K / (b i)) / a, whose cv is half that of K.

    Z_H is on the scale of GOST 21354-75: 1.76 for spur teeth at 20 degrees.
    """
    torque = check.positive("pinion_torque_nm", pinion_torque_nm)
    mesh = (check.positive("ratio", ratio) + 1) ** 3 / ratio
    return power_product(
        (6130 * check.positive("zone_factor", zone_factor), 1),
        (torque * mesh / check.positive("width_mm", width_mm), 0.5),
        (positive_quantity("load_factor", load_factor), 0.5),
        (check.positive("centre_distance_mm", centre_distance_mm), -1),
    )


def contact_margin(stress_mpa: Value, *, pinion_limit_mpa: Value, wheel_limit_mpa: Value) -> Margin:
    """The weaker wheel against pitting. Limits are means, with the base specimen's cv."""
    weaker = min(
        positive_quantity("pinion_limit_mpa", pinion_limit_mpa),
        positive_quantity("wheel_limit_mpa", wheel_limit_mpa),
        key=lambda limit: limit.mean,
    )
    limit = Quantity.from_cv(weaker.mean, math.hypot(weaker.cv, _CONTACT_PROCESS_CV))
    return normal_margin(limit, positive_quantity("stress_mpa", stress_mpa))


def bending_margin(
    stress_mpa: Value, *, tooth_limit_mpa: Value, teeth: int, fit_reliability: float | None = None
) -> Margin:
    """The weakest of a wheel's teeth against breaking. The stress has the cv of K.

    The weakest tooth is matched by a normal law at `fit_reliability`, by default the result's.
    """
    tooth = positive_quantity("tooth_limit_mpa", tooth_limit_mpa)
    stress = positive_quantity("stress_mpa", stress_mpa)

    def margin_with(shift: LinkShift) -> Margin:
        weakest = shift.weakest(tooth)
        limit = Quantity.from_cv(weakest.mean, math.hypot(weakest.cv, _BENDING_PROCESS_CV))
        return normal_margin(limit, stress)

    return chain_margin(margin_with, check.count("teeth", teeth, least=1), fit_reliability)
