"""A client with the steps that most tests repeat."""

import io
import json
from pathlib import Path

import httpx
import pandas as pd

from app.store.tables import plural

WAIT = {"Prefer": "wait=60"}


class Api(httpx.Client):
    def __init__(self, url, **options):
        super().__init__(base_url=url, timeout=120, trust_env=False, **options)

    def post_files(self, *files, headers=None, **fields):
        """A file is a path, bytes or text."""
        parts = [
            ("file", (f.name, f.read_bytes()) if isinstance(f, Path) else (f"file{i}.csv", f))
            for i, f in enumerate(files, 1)
        ]
        data = {k: json.dumps(v) if isinstance(v, dict) else v for k, v in fields.items()}
        return self.post("/v1/datasets", files=parts, data=data, headers=headers)

    def upload(self, *files, timezone="America/Chicago", **fields):
        response = self.post_files(*files, timezone=timezone, **fields)
        assert response.status_code == 201, response.text
        return response.json()

    def submit(self, kind, **body):
        response = self.post(f"/v1/{plural(kind)}", json=body)
        assert response.status_code == 202, response.text
        return response.json()

    def ended(self, job):
        for _ in range(10):
            job = self.get(f"/v1/{plural(job['kind'])}/{job['id']}", headers=WAIT).json()
            if job["status"] not in ("queued", "running"):
                return job
        raise AssertionError(f"the job never ended: {job}")

    def complete(self, kind, **body):
        job = self.ended(self.submit(kind, **body))
        assert job["status"] == "succeeded", job["error"]
        return job

    def calibrate(self, dataset, model="realtime_bootstrap", **body):
        return self.complete("calibration", model=model, datasets=[dataset["id"]], **body)

    def run(self, calibration, **body):
        return self.complete("run", **run_body(calibration, **body))

    def study(self, study, run, **body):
        return self.complete("study", study=study, run=run["id"], **body)

    def table(self, study, name):
        response = self.get(f"/v1/studies/{study['id']}/tables/{name}.parquet")
        assert response.status_code == 200, response.text
        return pd.read_parquet(io.BytesIO(response.content))

    def new_run(self, study):
        return self.get(f"/v1/runs/{study['result']['run']}").json()

    def paths(self, run, **query):
        response = self.get(f"/v1/runs/{run['id']}/paths.parquet", params=query)
        assert response.status_code == 200, response.text
        return pd.read_parquet(io.BytesIO(response.content))

    def matrix(self, run, column="rt_price", **query):
        """A row per path."""
        table = self.paths(run, columns=column, **query)
        return table[column].to_numpy().reshape(table["path"].nunique(), -1)


def run_body(calibration, **body):
    usual = {"start": "2027-03-08", "end": "2027-03-15", "paths": 6, "seed": 7}
    return {"calibration": calibration["id"], **usual, **body}


def refusal(response, status=422):
    """The detail of a response that must be a problem with that status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert problem["type"].startswith("urn:voltpath:problem:")
    return problem["detail"]
