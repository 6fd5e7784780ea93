"""Dispatch beside HiGHS on one core, and valuations of the main job's run."""

import workers  # noqa: F401  # holds the linear algebra to one thread

# isort: split
import statistics

import numpy as np

from benchmarks.cases import BATTERY, NEW_ENGLAND_2017, hourly_history
from benchmarks.main_job import REPEATS, TEN_YEARS, peak_memory, timed
from benchmarks.report import in_turns, print_table
from models.numerics.dispatch.dispatcher import MEASURES, Dispatcher, tally
from models.numerics.dispatch.plant import Plant
from models.studies.valuation.market import Days
from tests.support.plants import BANGARUS_PLANT
from tests.support.programs import best_plant_margin

_RAMPED = BANGARUS_PLANT | {"ramp_mw_per_hour": 360}  # 6 MW a minute, as in the thesis


def dispatch(history, **changes):
    """Ours includes its set-up and its sums."""
    plant, days = Plant(**BANGARUS_PLANT | changes), Days.of(history.grid)
    prices, fuel = (
        np.float32(history.with_short_gaps_filled()["price"]),
        np.full(history.grid.size, 3, np.float32),
    )

    def ours():
        dispatcher = Dispatcher(plant, days.numbers, days.steps, 60)
        dispatcher.face(prices, fuel)
        amounts = np.empty((len(MEASURES), len(days.numbers)))
        tally(dispatcher.unit, prices, fuel, dispatcher.schedule("optimal"), amounts)
        return amounts[0].sum()

    ratings = plant.on(days.numbers, days.steps, 60).full_mw.repeat(np.diff(days.steps))
    ours()
    seconds, margin = in_turns(25, ours=ours)
    theirs, best = timed(lambda: best_plant_margin(plant, prices, fuel, ratings, 1))
    np.testing.assert_allclose(margin["ours"], best, rtol=1e-7)
    return {
        "ours, ms": 1000 * seconds["ours"],
        "HiGHS, ms": 1000 * theirs,
        "times ours": theirs / seconds["ours"],
    }


def measure(service, history):
    api = service.api
    calibration = api.calibrate(api.upload(history), "realtime_analog")

    def value(study, **fields):
        return timed(lambda: api.study(study, run, **fields))[0]

    turns = []
    with peak_memory(service) as peak:
        for _ in range(REPEATS):
            seconds, run = timed(lambda: api.run(calibration, paths=100, **TEN_YEARS))
            turns.append((seconds, value("plant", plant=BANGARUS_PLANT, fuel_price=3)))
    making, valuing = map(statistics.median, zip(*turns, strict=True))
    figures = {
        "the run, s": making,
        "plant, s": valuing,
        "  times the run (at most 2)": valuing / making,
        "  largest process, MB (at most 800)": peak[0],
    }
    spreads = {"bid_spread": 0.35, "ask_spread": 0.25}
    with peak_memory(service) as peak:
        return figures | {
            "plant with a ramp limit, s": value("plant", plant=_RAMPED, fuel_price=3),
            "  at 15 minutes, s": value("plant", plant=_RAMPED, fuel_price=3, step_minutes=15),
            "battery, s": value("battery", battery=BATTERY),
            "  at 60 minutes, s": value("battery", battery=BATTERY, step_minutes=60),
            "fuel_nomination, s": value(
                "fuel_nomination", plant=BANGARUS_PLANT, fuel_price=3, **spreads
            ),
            "position, s": value("position", side="buy", volume_mw=100),
            "largest process in those, MB": peak[0],
        }


def main():
    history = hourly_history(NEW_ENGLAND_2017)
    plants = {
        "no ramp limit": dispatch(history),
        "25 MW an hour": dispatch(history, ramp_mw_per_hour=25),
    }
    print_table("The best dispatch of one hourly year", plants)


if __name__ == "__main__":
    main()
