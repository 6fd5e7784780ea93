"""The main job and a large bid-stack run, each beside pyarrow writing the same rows."""

import statistics
import threading
import time
from contextlib import contextmanager, suppress
from itertools import pairwise

import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from app.exports.csv import frame_csv

TEN_YEARS = {"start": "2027-01-01", "end": "2037-01-01"}
REPEATS = 3


def timed(action):
    began = time.perf_counter()
    result = action()
    return time.perf_counter() - began, result


@contextmanager
def peak_memory(service):
    """Yields a list whose one item is the most MB that any one process has held."""
    peak, done = [0.0], threading.Event()

    def watch():
        while not done.wait(0.02):
            for process in service.processes():
                with suppress(psutil.NoSuchProcess):
                    peak[0] = max(peak[0], process.memory_info().rss / 1e6)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()


def download(api, run, target=None):
    size = 0
    with api.stream("GET", f"/v1/runs/{run['id']}/paths.parquet") as response:
        response.raise_for_status()
        for piece in response.iter_raw():
            size += len(piece)
            if target:
                target.write(piece)
    return size


def pyarrow_seconds(table, folder):
    return timed(lambda: pq.write_table(table, folder / "baseline.parquet"))[0]


def beside_pyarrow(service, run):
    """`run` makes the run, with any further fields of its request."""
    api = service.api

    def seconds(**body):
        took, made = timed(lambda: run(**body))
        api.delete(f"/v1/runs/{made['id']}")
        return took

    with peak_memory(service) as peak, (service.home / "paths.parquet").open("wb") as file:
        first = run()
        size = download(api, first, file)
    table = pq.read_table(service.home / "paths.parquet").combine_chunks()
    curve, capped = monthly_curve(first), {"price_floor": -250, "price_cap": 1000}

    # Taken in turns, so that a busy moment on the machine falls on all.
    turns = [
        (
            seconds(),
            pyarrow_seconds(table, service.home),
            seconds(forward_curve=curve),
            seconds(forward_curve=curve, options=capped),
        )
        for _ in range(REPEATS)
    ]
    ours, theirs, bent, clipped = map(statistics.median, zip(*turns, strict=True))
    figures = {
        "steps, millions": table.num_rows / 1e6,
        "POST to succeeded, s": ours,
        "pyarrow.parquet.write_table alone, s": theirs,
        "  ratio (at most 0.6; goal 0.25)": ours / theirs,
        "with a forward curve, times as long (at most 2)": bent / ours,
        "  with a floor and a cap too": clipped / ours,
        "bytes a row": size / table.num_rows,
        "  with pyarrow's defaults": (service.home / "baseline.parquet").stat().st_size
        / table.num_rows,
        "download, s": timed(lambda: download(api, first))[0],
        "monthly summary, s": timed(lambda: api.get(f"/v1/runs/{first['id']}/summary.json"))[0],
        "largest process in run and download, MB (at most 800)": peak[0],
    }
    del table
    pa.default_memory_pool().release_unused()
    return figures


def monthly_curve(run):
    """Base and peak for each month."""
    months = pd.date_range(run["start"][:10], run["end"][:10], freq="MS").strftime("%Y-%m-%d")
    return [
        {"start": start, "end": end, "block": block, "price": price + index % 12}
        for index, (start, end) in enumerate(pairwise(months))
        for block, price in (("base", 35), ("peak", 42))
    ]


def measure(service, history, model):
    api, figures = service.api, {}
    figures["upload, s"], dataset = timed(lambda: api.upload(history))
    figures["calibration, s"], calibration = timed(lambda: api.calibrate(dataset, model))

    def run(paths=100, **body):
        return api.run(calibration, paths=paths, **TEN_YEARS, **body)

    figures |= beside_pyarrow(service, run)
    with peak_memory(service) as peak:
        figures["1,000 paths, s"], large = timed(lambda: run(1000))
        download(api, large)
    api.delete(f"/v1/runs/{large['id']}")
    figures["  largest process, MB (at most 800)"] = peak[0]
    week = [timed(lambda: api.run(calibration, paths=100))[0] for _ in range(5)]
    figures["100 paths of one week, s (under 1)"] = statistics.median(week)
    return figures


def measure_backtest(service, history):
    """A year of daily origins for three models, with the defaults."""
    api, models = service.api, ["realtime_analog", "realtime_bootstrap", "sarima"]
    body = {"study": "backtest", "datasets": [api.upload(history)["id"]], "models": models}
    seconds, study = timed(
        lambda: api.complete("study", **body, start="2024-11-01", end="2025-11-01")
    )
    return {"origins": study["result"]["origins"], "POST to succeeded, s (under 60)": seconds}


def measure_bid_stack(service, history):
    """10,000 paths of price and load over one hourly year."""
    api = service.api
    dataset = api.upload(b"".join(frame_csv(history)), timezone=history.grid.timezone)
    seconds, calibration = timed(lambda: api.calibrate(dataset, "bid_stack"))
    year = {"start": "2027-01-01", "end": "2028-01-01", "paths": 10_000}
    figures = beside_pyarrow(service, lambda **body: api.run(calibration, **year, **body))
    return {"calibration, s": seconds} | figures


def measure_load_quantiles(service, history):
    api, seen = service.api, set()
    dataset = api.upload(b"".join(frame_csv(history)), timezone=history.grid.timezone)
    began = time.perf_counter()
    job = api.submit("calibration", model="load_quantiles", datasets=[dataset["id"]])
    while job["status"] in ("queued", "running"):
        time.sleep(0.25)
        job = api.get(f"/v1/jobs/{job['id']}").json()
        seen.add(job["progress"])
    assert job["status"] == "succeeded", job
    return {"seconds": time.perf_counter() - began, "steps of progress seen": len(seen)}


def measure_exports(service, history):
    """Of the main job's run."""
    api = service.api
    run = api.run(api.calibrate(api.upload(history), "realtime_analog"), paths=100, **TEN_YEARS)

    def fetch(file):
        with api.stream("GET", f"/v1/runs/{run['id']}/{file}") as response:
            response.raise_for_status()
            return sum(map(len, response.iter_raw()))

    figures = {}
    for file in (
        "summary.csv",
        "summary.xlsx",
        "summary.csv?period=step",
        "paths.csv?time=market&decimal=comma",
        "paths.csv?layout=plexos",
        "paths.xlsx?layout=wide&period=hour&paths=0-55",
    ):
        with peak_memory(service) as peak:
            seconds, size = timed(lambda file=file: fetch(file))
        figures[file] = {"seconds": seconds, "MB": size / 1e6, "largest process, MB": peak[0]}
    return pd.DataFrame(figures).T.to_dict()
