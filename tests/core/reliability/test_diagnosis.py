import pytest
from pytest import approx

from wearline.errors import InputError
from wearline.reliability.diagnosis import diagnose

PRIORS = {"sound": 0.8, "worn": 0.15, "dry": 0.05}
RATES = {
    "sound": {"hot": 0, "noisy": 0.05},
    "worn": {"hot": 0.4, "noisy": 0.5},
    "dry": {"hot": 0.2, "noisy": 0.3},
}


def test_symptoms_rank_the_states():
    posterior = diagnose(PRIORS, RATES, {"hot": True, "noisy": True})
    assert posterior == approx({"worn": 10 / 11, "dry": 1 / 11, "sound": 0})
    assert list(posterior) == ["worn", "dry", "sound"]


def test_an_absent_symptom_is_evidence_and_an_unchecked_one_is_not():
    assert diagnose(PRIORS, RATES, {"hot": False})["sound"] == approx(0.8 / 0.93)
    assert diagnose(PRIORS, RATES, {}) == approx(PRIORS)


def test_many_rare_symptoms_do_not_underflow():
    observed = {str(number): True for number in range(400)}
    rates = {"a": dict.fromkeys(observed, 0.01), "b": dict.fromkeys(observed, 0.01)}
    assert diagnose({"a": 0.25, "b": 0.75}, rates, observed) == approx({"a": 0.25, "b": 0.75})


@pytest.mark.parametrize(
    ("priors", "rates", "observed", "cause"),
    [
        ({"sound": 0.8}, RATES, {}, "priors must add up to 1"),
        ({"sound": 1}, RATES, {"hot": True}, "observed holds symptoms that no state"),
        (PRIORS, RATES, {"leaks": True}, "'leaks'] is missing"),
        (PRIORS, RATES, {"hot": "no"}, "True or False"),
        ({"a": 1}, {"a": {"hot": 1.2}}, {"hot": True}, "symptom_rates.* from 0 to 1"),
    ],
)
def test_impossible_evidence_is_refused(priors, rates, observed, cause):
    with pytest.raises(InputError, match=cause):
        diagnose(priors, rates, observed)
