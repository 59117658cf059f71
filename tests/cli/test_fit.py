import numpy as np
import pytest
from pytest import approx

from tests.support.requirements import public_data
from wearline.reliability.fitting import LAWS, fit

TIMES, FAILED, COUNTS = [410, 620, 700, 880, 1050, 1200], [1, 1, 0, 1, 1, 0], [1, 2, 1, 1, 3, 4]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "lives.csv"
        path.write_text(text)
        return path

    return save


def table(header="time,failed,count", yes="1", no="0"):
    rows = zip(TIMES, FAILED, COUNTS, strict=True)
    return "\n".join([header, *(f"{t},{yes if failed else no},{n}" for t, failed, n in rows)])


def test_the_default_is_a_weibull_law_with_bounds_and_a_ranking(wearline, saved):
    report = wearline("fit", saved(table()), "--at", 500, "--confidence", 0.8, "--json").json()
    expected = fit(TIMES, FAILED, COUNTS)
    assert (report["law"], report["failures"], report["survivors"]) == ("weibull", 7, 5)
    assert report["parameters"] == approx(expected.parameters)
    assert report["bounds"]["b10_life"] == approx(expected.life_bounds(0.9, confidence=0.8))
    assert report["survival"][0]["value"] == approx(expected.distribution.sf(500))
    assert {one["law"] for one in report["ranking"]} == set(LAWS)


def test_times_alone_are_all_failures(wearline, saved):
    report = wearline("fit", saved("hours\n10\n100\n1000\n"), "--law", "lognormal", "--json").json()
    assert report["parameters"] == approx({"mu": np.log(100), "sigma": np.log(10) * (2 / 3) ** 0.5})


@pytest.mark.parametrize(
    "text",
    [
        table("Hours,Status,Qty", "F", "S"),
        table("time,failed,count", "T", "F"),
        table("time,failed,count", "TRUE", "FALSE"),
        table("Life (h),Event,N", "Failure", "Suspended"),
        table("time,censored,count", "0", "1"),
        table(""),
    ],
)
def test_the_usual_ways_to_mark_failures_read_alike(wearline, saved, text):
    report = wearline("fit", saved(text), "--json").json()
    assert report["parameters"] == approx(fit(TIMES, FAILED, COUNTS).parameters)


def test_the_table_warns_when_failures_are_few(wearline, saved):
    outcome = wearline("fit", saved(table()))
    assert "B10 life" in outcome.out
    assert "fewer than 20 failures cannot confirm" in outcome.err
    single = wearline("fit", saved("time,failed\n5,1\n9,0\n"), "--json")
    assert single.json()["bounds"]["b10_life"] == [0, None]
    assert "has no bounds" in single.err


def test_a_poor_law_is_pointed_out_and_the_best_can_be_asked_for(wearline, saved):
    lives = np.random.default_rng(0).lognormal(5, 1, 500)
    path = saved("time\n" + "\n".join(f"{life:.4f}" for life in lives))
    assert "lognormal law fits these lives much better" in wearline("fit", path).err
    assert wearline("fit", path, "--law", "best", "--json").json()["law"] == "lognormal"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("time,outcome\n5,broke\n9,fine\n", "every row is taken as a failure"),
        ("time,failed,pieces\n5,1,3\n9,1,2\n", "use --count-column"),
        ("time,count\n5,\n9,2\n", "no value under 'count' is taken as one unit"),
        ("unit,time\na,5\na,9\n", "use --repairable"),
    ],
)
def test_columns_that_may_change_the_meaning_are_not_passed_over(wearline, saved, text, note):
    assert note in wearline("fit", saved(text)).err


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("time,failed\n5,1\n-9,1\n", [], "line 3: '-9' under 'time' is negative"),
        ("time,failed\n5,0\n9,0\n", [], "no failures to fit"),
        ("time,failed\n5,1\n9,2\n", [], "line 3"),
        ("time,count\n5,1\n9,1.5\n", [], "not a number of units"),
        ("time\n5\n5\n", [], "no scatter"),
        (table(), ["--confidence", "90"], "confidence must be above 0 and below 1"),
        (table(), ["--at", "-1"], "time must be"),
        (table(), ["--repairable", "--law", "gamma"], "do not go with --repairable"),
        ("time,event\n5,end\n9,failure\n", ["--repairable"], "a unit that fails later"),
    ],
)
def test_impossible_input_gets_one_sentence(wearline, saved, text, flags, words):
    outcome = wearline("fit", saved(text), *flags)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert words in outcome.err


@pytest.mark.parametrize("law", ["weibull", "normal"])
def test_the_probability_plot_is_drawn_on_the_laws_paper(wearline, saved, tmp_path, law):
    assert wearline("fit", saved(table()), "--law", law, "--plot", tmp_path / "a.svg").code == 0
    assert f"{law.capitalize()} paper" in (tmp_path / "a.svg").read_text()


def test_repairable_units_get_an_mtbf_and_a_trend(wearline, saved, tmp_path):
    rows = "".join(f"press,{time},failure\n" for time in (500, 800, 900, 950, 970, 990))
    path = saved(f"unit,time,event\n{rows}press,1000,end\nsaw,200,end\n")
    report = wearline("fit", path, "--repairable", "--json").json()
    assert (report["units"], report["mtbf"], report["trend"]) == (2, 200, "rising")
    assert (
        "more frequent" in wearline("fit", path, "--repairable", "--plot", tmp_path / "a.svg").out
    )
    assert "Mean cumulative failures" in (tmp_path / "a.svg").read_text()


def test_public_records_give_their_published_results(wearline):
    def report(name, *flags):
        return wearline("fit", public_data(f"failures/{name}.csv"), "--json", *flags).json()

    assert report("bearing_cage")["parameters"] == approx(
        {"shape": 2.0353, "scale": 11792}, rel=3e-5
    )
    assert report("halfbeak", "--repairable")["parameters"]["shape"] == approx(2.760, abs=5e-4)
    aircon = report("proschan_aircon", "--repairable")
    assert (aircon["mtbf"], *aircon["bounds"]["mtbf"]) == approx((93.14, 83.5, 104.6), abs=0.05)
