import pytest

from tests.support.server import life
from wearline_server.wording import life_left


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        ({"rul_p50": 288, "rul_p05": 190}, "about 12 days, 7 at worst"),
        ({"rul_p50": 100, "rul_p05": 63, "usage": 1 / 3}, "about 12 days, 7 at worst"),
        ({"rul_p50": 6, "rul_p05": 2, "usage": 1 / 3}, "about 6 hours, 2 at worst"),
        ({"rul_p50": 72, "rul_p05": 30}, "about 3 days, or 30 hours at worst"),
        ({"rul_p50": 0.5, "rul_p05": 0.001}, "about 30 minutes, or under a minute at worst"),
        ({"rul_p50": 0.001, "rul_p05": 0}, "under a minute"),
        (
            {"rul_p50": 12345, "rul_p05": 6789, "clock_unit": "cycles"},
            "about 12,000 cycles, 6,700 at worst",
        ),
        ({"status": "stable", "rul_p05": 3000}, "no end in sight, 4 months at worst"),
        ({"status": "stable"}, "no end in sight"),
        ({"status": "learning"}, "still learning"),
        ({"status": "exceeded", "rul_p50": 0, "rul_p05": 0}, "past its limit"),
    ],
)
def test_a_life_is_put_in_plain_words_and_its_worst_case_never_rounded_up(forecast, words):
    assert life_left(life(**{"status": "drifting", **forecast})) == words
