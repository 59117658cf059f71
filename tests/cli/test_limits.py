import numpy as np
import pytest
from pytest import approx

from tests.support.requirements import public_data

TABLE_REQUEST = ("--share", 0.95, "--confidence", 0.9)


@pytest.fixture
def limits(wearline, tmp_path):
    def run(text, *options):
        path = tmp_path / "baseline.csv"
        path.write_text(text, encoding="utf-8")
        return wearline("limits", path, *options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "9\n11\n10\n9\n11\n",
        "vibration\n9\n11\n10\n9\n11\n",
        "unit,time,value\na,1,9\na,2,11\na,3,10\na,4,\nb,1,9\nb,2,11\n",
        "\ufeffHours;Gap (mm);Who\r\n1;9,0;A\r\n2;11,0;A\r\n3;10,0;B\r\n4;9,0;B\r\n5;11,0;B\r\n",
    ],
)
def test_limits_are_the_mean_and_k_deviations(limits, text):
    (found,) = limits(text, *TABLE_REQUEST, "--json").json()
    assert (found["readings"], found["mean"], found["deviation"]) == (5, 10, 1)
    assert (found["lower"], found["upper"]) == approx((10 - 4.14, 10 + 4.14), abs=0.005)


def test_one_side_leaves_the_other_open(limits):
    (found,) = limits("9\n11\n10\n9\n11\n", *TABLE_REQUEST, "--side", "upper", "--json").json()
    assert (found["lower"], found["upper"]) == (None, approx(13.4, abs=0.005))


@pytest.mark.parametrize(
    ("text", "options", "means"),
    [
        ("time,a,b\n1,1,10\n2,3,30\n", [], [2, 20]),
        ("time,a,b\n1,1,10\n2,3,30\n", ["--value-column", "b"], [20]),
        ("1,10,100,5\n3,30,300,7\n", [], [2, 20, 200, 6]),
        ("sensor,value\na,1\nb,10\na,3\nb,30\n", [], [2, 20]),
        ("unit,value\na,1\nb,10\na,3\nb,30\n", ["--per-unit"], [2, 20]),
    ],
)
def test_each_parameter_gets_its_own_limits(limits, text, options, means):
    assert [found["mean"] for found in limits(text, *options, "--json").json()] == means


def test_a_stuck_sensor_does_not_cost_the_others_their_limits(limits):
    outcome = limits("stuck,alive\n5,1\n5,3\n", "--json")
    assert [found["parameter"] for found in outcome.json()] == ["alive"]
    assert "no limits for 'stuck'" in outcome.err


def test_the_table_shows_enough_digits_to_tell_the_limits_apart(limits):
    outcome = limits("bore\n25.002\n25.004\n25.003\n25.002\n25.004\n", *TABLE_REQUEST)
    lower, upper = map(float, outcome.out.splitlines()[1].split()[5:7])
    assert (lower, upper) == approx((24.99886, 25.00714), abs=1e-5)
    assert "90 % confidence, the limits hold at least 95 % of healthy readings." in outcome.out


def test_a_warming_machine_puts_its_limits_in_doubt(limits):
    readings = np.linspace(20, 30, 50) + np.random.default_rng(1).normal(0, 1, 50)
    outcome = limits("value\n" + "\n".join(map(str, readings)))
    assert "leave out warm-up" in outcome.err
    assert "unless in doubt" in outcome.out


def test_ranks_keep_the_promise_on_a_real_rig_where_the_normal_law_fails(wearline):
    words = "limits", public_data("series/skab_anomaly_free.csv"), "--value-column", "current"
    (normal,) = wearline(*words, "--json").json()
    (ranks,) = wearline(*words, "--method", "ranks", "--json").json()
    assert "law" in normal["doubts"]
    assert ranks["outside"] < 0.01 * ranks["readings"] < normal["outside"]


def test_the_plot_names_each_parameter(limits, tmp_path):
    plot = tmp_path / "limits.svg"
    assert limits("gap $1,oil\n1,10\n3,30\n", "--plot", plot).code == 0
    assert "gap $1" in plot.read_text()
    assert "oil" in plot.read_text()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("value\n1\n", [], "2 or more"),
        ("value\n1\n1\n", [], "no scatter"),
        ("value\n1\nhot\n2\n", [], "line 3"),
        ("a,b\n#DIV/0!,1\n2,2\n3,4\n", [], "line 2"),
        ("time,who\n1,Ann\n2,Bo\n", [], "no column of readings"),
        ("value\n1\n2\n", ["--share", 95], "--share must lie between 0 and 1"),
        ("value\n1\n2\n", ["--method", "ranks"], "needs 473 readings"),
        ("value\n0\n2\n", ["--method", "lognormal"], "above 0"),
        ("value\n1\n2\n", ["--per-unit"], "no unit column"),
    ],
)
def test_bad_input_is_one_sentence(limits, text, options, cause):
    outcome = limits(text, *options)
    assert (outcome.code, outcome.out) == (1, "")
    assert cause in outcome.err


@pytest.mark.parametrize("columns", [2, 3, 4])
def test_every_column_of_a_file_without_headings_is_a_parameter(wearline, tmp_path, columns):
    path = tmp_path / "bare.csv"
    np.savetxt(path, np.random.default_rng(0).normal(size=(20, columns)), "%.4f", ",")
    assert len(wearline("limits", path, "--json").json()) == columns
