"""The cost of a reading and of a forecast, beside ProgPy and SurPyval.

All follow the same noisy straight wear. Each runs in a process of its own, with one thread, and a
figure is the least CPU time of a few runs. Wearline's cost of a reading is the mean over all the
readings so far, so it includes every merge of buckets.
"""

import json
import os
import subprocess
import sys
import time
import warnings

import numpy as np

PEERS = {"progpy": "progpy==1.9.0", "surpyval": "surpyval==0.30.0"}
LIMIT, NOISE, LIFE = 1.0, 0.01, 200.0
WATCHED = LIFE / 2
READINGS = (10**4, 10**7)
PEER_READINGS, FLEET = 100, 20


def readings(count, *, until=WATCHED, life=LIFE, seed=0):
    times = np.linspace(0, until, count)
    return times, LIMIT * times / life + np.random.default_rng(seed).normal(0, NOISE, count)


def fleet():
    lives = LIFE * np.random.default_rng(1).lognormal(0, 0.15, FLEET)
    return [readings(PEER_READINGS, until=1.05 * x, life=x, seed=n) for n, x in enumerate(lives)]


def least_seconds(work, *, repeats=5, calls=1):
    def once():
        start = time.process_time()
        for _ in range(calls):
            work()
        return (time.process_time() - start) / calls

    return min(once() for _ in range(repeats))


def wearline():
    from wearline.prognosis import History, Tolerance, Tracker, learn_prior

    tolerance = Tolerance(upper=LIMIT)
    prior = learn_prior([History(tuple(t), tuple(x)) for t, x in fleet()], tolerance)

    def feed(times, values):
        tracker, spent = Tracker(tolerance), 0.0
        for first in range(0, len(times), 10**5):
            block = times[first : first + 10**5].tolist(), values[first : first + 10**5].tolist()
            start = time.process_time()
            for moment, value in zip(*block, strict=True):
                tracker.add(moment, value)
            spent += time.process_time() - start
        return spent / len(times), tracker

    for count in READINGS:
        runs = [feed(*readings(count)) for _ in range(5 if count < 10**6 else 1)]
        reading_s, tracker = min(runs, key=lambda run: run[0])
        for label, tracker.prior in (("alone", None), (f"prior of {FLEET} units", prior)):
            forecast_s = least_seconds(tracker.forecast, calls=40)
            state = len(tracker.to_json())
            yield (
                f"Wearline, {label}",
                count,
                reading_s,
                forecast_s,
                tracker.forecast().rul_p50,
                state,
            )


def progpy():
    from progpy import LinearModel
    from progpy.predictors import MonteCarlo
    from progpy.state_estimators import KalmanFilter
    from progpy.uncertain_data import MultivariateNormalDist

    class Wear(LinearModel):
        inputs, states, outputs, events = [], ["level", "rate"], ["level"], ["worn"]
        A, C = np.array([[0.0, 1.0], [0.0, 0.0]]), np.array([[1.0, 0.0]])
        F, G = np.array([[-1 / LIMIT, 0.0]]), np.array([[1.0]])
        default_parameters = {"x0": {"level": 0.0, "rate": 1 / LIFE}}  # noqa: RUF012

    model = Wear(process_noise=0)
    times, values = readings(PEER_READINGS)
    no_input, outputs = (
        model.InputContainer({}),
        [model.OutputContainer({"level": v}) for v in values],
    )
    start = MultivariateNormalDist(model.states, [0, 1 / LIFE], np.diag([NOISE**2, 0.1 / LIFE**2]))
    settings = {"t0": -1.0, "Q": np.diag([1e-8, 1e-12]), "R": np.array([[NOISE**2]])}
    filters = [KalmanFilter(model, start, **settings) for _ in range(5)]

    def feed():
        filters.insert(0, filters.pop())
        for moment, output in zip(times, outputs, strict=True):
            filters[0].estimate(moment, no_input, output)

    reading_s = least_seconds(feed) / PEER_READINGS

    def forecast():
        return MonteCarlo(model).predict(filters[0].x, n_samples=100, dt=1.0, horizon=10 * LIFE)

    forecast_s, median = least_seconds(forecast, repeats=3), forecast().time_of_event.median["worn"]
    yield "ProgPy, Kalman and Monte Carlo", PEER_READINGS, reading_s, forecast_s, median, None


def surpyval():
    from surpyval.degradation import DegradationAnalysis

    times, values = map(np.concatenate, zip(*fleet(), strict=True))
    model = DegradationAnalysis.fit(times, values, np.arange(FLEET).repeat(PEER_READINGS), LIMIT)
    for count in (PEER_READINGS, READINGS[0]):
        own = readings(count)
        forecast_s = least_seconds(lambda own=own: model.predict_rul(*own))
        median = float(model.predict_rul(*own).rul)
        yield "SurPyval, predict_rul", count, None, forecast_s, median, None


def run_apart(python, name):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    words = [python, "-m", "benchmarks.forecaster", name]
    return json.loads(subprocess.check_output(words, env=environment))


def main():
    from benchmarks.peers import peer_python
    from wearline_cli.output import print_table

    ours = run_apart(sys.executable, "wearline")
    theirs = [row for name, pin in PEERS.items() for row in run_apart(peer_python(name, pin), name)]
    print_table(
        ["", "readings", "us a reading", "ms a forecast", "median life", "state, bytes"],
        [
            [label, count, reading_s and reading_s * 1e6, forecast_s * 1e3, median, state]
            for label, count, reading_s, forecast_s, median, state in ours + theirs
        ],
    )
    reading, forecast = (theirs[0][place] / max(row[place] for row in ours) for place in (2, 3))
    print(f"\nThe true life is {LIFE - WATCHED:g}. Against Wearline's slowest row, ProgPy takes")
    print(f"{reading:.0f} times as long for a reading and {forecast:.0f} times for a forecast.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        warnings.simplefilter("ignore")
        measure = {"wearline": wearline, "progpy": progpy, "surpyval": surpyval}[sys.argv[1]]
        print(json.dumps(list(measure())))
    else:
        main()
