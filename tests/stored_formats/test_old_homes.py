import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from app.store.frames import FORMAT
from tests.support.service import Service


def within(old, new):
    """Whether `new` has all that `old` had. A later version may add fields."""
    if isinstance(old, dict):
        return all(key in new and within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


@pytest.mark.parametrize("format", range(1, FORMAT + 1))
def test_a_home_written_in_an_earlier_format_opens_whole(format, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"format_{format}.zip"), tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    with Service(tmp_path, workers=1, warm_up=False) as service:
        api = service.api
        api.headers["Authorization"] = f"Bearer {expected['key']}"
        for url, text in expected["answers"].items():
            answer = api.get(url)
            assert (
                answer.text == text
                if url.endswith(".csv")
                else within(json.loads(text), answer.json())
            ), url
        assert api.ended(expected["queued"])["status"] == "succeeded"

        # The stored pools and histories still make the paths that they made then.
        runs = [
            run
            for run in api.get("/v1/runs").json()["items"]
            if run["id"] != expected["queued"]["id"] and not run["study"]
        ]
        assert len(runs) >= 2
        for run in runs:
            again = api.complete("run", **run["request"])
            # Another processor may round a last digit the other way.
            pd.testing.assert_frame_equal(api.paths(again), api.paths(run), rtol=1e-5, atol=0.011)
