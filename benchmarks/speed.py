"""`make bench`: speed and memory, on each deployment that can run here, with two workers."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from app.exports.csv import frame_csv
from benchmarks import main_job, polling, uploads, valuation_speed
from benchmarks.cases import NEW_ENGLAND_2011_2018, hourly_history, three_years_of_load
from benchmarks.report import print_table
from models.synthetic import synthetic_market
from tests.support.real_data import real_file, real_folder
from tests.support.service import Service, cluster_settings, missing_services

_UNTHROTTLED = {"max_requests_per_minute": 10**9}


@contextmanager
def deployed(name):
    with tempfile.TemporaryDirectory() as home:
        if name == "embedded":
            with Service(Path(home), **_UNTHROTTLED) as service:
                yield service
        else:
            with (
                cluster_settings() as settings,
                Service(Path(home), **_UNTHROTTLED, **settings) as service,
            ):
                yield service


def main():
    if real_folder():
        source, history = "ERCOT North, 2024", real_file("ercot_north_2024_5min")
        two_years = real_file("ercot_hubavg_2024_2025_15min")
    else:
        source = "a synthetic year (set VOLTPATH_TEST_DATA for ERCOT's)"
        history = b"".join(frame_csv(synthetic_market(step_minutes=5)))
        two_years = b"".join(frame_csv(synthetic_market(start="2024-01-01")))
    names = ["embedded", "cluster"]
    if reason := missing_services():
        print(f"The cluster is left out: {reason}.")
        names.remove("cluster")
    jobs, stacks, backtests, quantiles, values, polls = ({} for _ in range(6))
    for name in names:
        with deployed(name) as service:
            for model in ("analog", "bootstrap"):
                jobs[f"{model}, {name}"] = main_job.measure(service, history, f"realtime_{model}")
            values[name] = valuation_speed.measure(service, history)
            backtests[name] = main_job.measure_backtest(service, two_years)
            stacks[name] = main_job.measure_bid_stack(
                service, hourly_history(NEW_ENGLAND_2011_2018)
            )
            quantiles[name] = main_job.measure_load_quantiles(service, three_years_of_load())
            polls[name] = polling.measure(service, history)
    print_table(f"100 paths of ten years at five minutes, from {source}", jobs)
    print_table("Valuing that run", values)
    print_table("bid_stack: 10,000 paths of one hourly year", stacks)
    print_table("A backtest of three models over a year of 15-minute prices", backtests)
    print_table("Calibrating load_quantiles on three years of half hours", quantiles)
    print_table(f"Status polls from {polling.CLIENTS} clients, with an API key", polls)
    with deployed("embedded") as service:
        print_table("Exports of the main job's run", main_job.measure_exports(service, history))
        helps = [main_job.timed(lambda: service.command("--help"))[0] for _ in range(5)]
        print(f"voltpath --help: {sorted(helps)[2]:.2f} s")
    with deployed("embedded") as service:
        print_table("A clean CSV of ten columns", uploads.measure(service))


if __name__ == "__main__":
    main()
