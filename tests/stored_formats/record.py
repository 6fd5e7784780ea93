"""Writes a home folder in today's stored format, for every later version to open.

Run `python -m tests.stored_formats.record` once for each new format, and never again for an old
one: its archive is the evidence of what that format was.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from app.exports.csv import frame_csv
from app.store.frames import FORMAT
from models.registry import MODELS
from models.synthetic import synthetic_market, with_other_prices
from tests.support.api import run_body
from tests.support.bids import dispatch_csv, offers_csv
from tests.support.modelling import quickly
from tests.support.service import Service


def record(home):
    market = with_other_prices(synthetic_market(end="2025-03-05", step_minutes=60))
    with Service(home, workers=1, task_values=100) as service:
        api = service.api
        key = service.command("keys", "create", "--workspace", "desk").strip()
        api.headers["Authorization"] = f"Bearer {key}"
        dataset = api.upload(b"".join(frame_csv(market)), name="synthetic")
        urls = [f"/v1/datasets/{dataset['id']}{rest}" for rest in ("", "/data.csv")]
        runs = []
        for model in MODELS:
            calibration = api.calibrate(dataset, model, options=quickly(MODELS[model]))
            runs.append(api.run(calibration, paths=3, end="2027-03-10"))
            urls += [f"/v1/calibrations/{calibration['id']}"]
        by_model = dict(zip(MODELS, runs, strict=True))
        quotes = api.upload("start,end,price\n2027-03-08,2027-03-10,40\n", kind="quotes")
        urls += [f"/v1/datasets/{quotes['id']}{rest}" for rest in ("", "/data.csv")]
        runs.append(
            api.complete("run", **by_model["sarima"]["request"] | {"forward_curve": quotes["id"]})
        )
        studies = [
            api.study(n, by_model["balancing_markov"], scenarios=2) for n in ("reduction", "tree")
        ]
        runs += map(api.new_run, studies)
        history = {"datasets": [dataset["id"]]}
        february = api.run(
            api.get(f"/v1/calibrations/{runs[0]['calibration']}").json(),
            start="2027-02-01",
            end="2027-02-03",
        )
        studies += [
            api.study("transmission_right", by_model["coupled_markets"]),
            api.study("battery", runs[0], battery={"power_mw": 1, "energy_mwh": 2}),
            api.study("validation", february, **history),
            api.study("comparison", runs[0], baseline=runs[1]["id"]),
            api.complete(
                "study", study="backtest", models=["sarima"], start="2025-03-03", **history
            ),
        ]
        bids = api.upload(offers_csv(), kind="bids")
        urls += [f"/v1/datasets/{bids['id']}{rest}" for rest in ("", "/data.csv")]
        offered = {"datasets": [api.upload(dispatch_csv())["id"]], "end": "2013-07-31T12:00"}
        studies += [
            api.complete("study", study="bidding", bids=bids["id"], region="QLD1", **offered),
            api.complete("study", study="constraint_effects", levels=[0.2, 0.8], **history),
        ]
        for study in studies:
            url = f"/v1/studies/{study['id']}"
            urls += [url, *(f"{url}/tables/{table['name']}.csv" for table in study["tables"])]
        for run in runs:
            ends = "", "/parts", "/paths.csv", "/summary.json"
            urls += [f"/v1/runs/{run['id']}{end}" for end in ends]
        answers = {url: api.get(url).text for url in urls}
    with Service(home, workers=0) as service:
        service.api.headers["Authorization"] = f"Bearer {key}"
        queued = service.api.submit("run", **run_body(calibration))
    service.log.unlink()
    with closing(sqlite3.connect(home / "voltpath.db")) as database:
        database.execute("VACUUM")
    expected = {"key": key, "answers": answers, "queued": queued}
    (home / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder))
        shutil.make_archive(str(Path(__file__).with_name(f"format_{FORMAT}")), "zip", folder)
