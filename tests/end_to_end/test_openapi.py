"""Schemathesis, with the ids of real resources among its values."""

import subprocess
import sys

from tests.conftest import own_service

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance,ignored_auth"
)


def test_no_request_gives_a_5xx_or_breaks_the_schema(tmp_path, small_csv):
    """On PostgreSQL, which is the stricter about what it is given."""
    with own_service("cluster", tmp_path, workers=1, max_run_values=100_000) as service:
        api = service.api
        dataset = api.upload(small_csv)
        calibration = api.calibrate(dataset)
        run = api.run(calibration)
        ids = {
            "datasets": dataset,
            "calibrations": calibration,
            "runs": run,
            "studies": api.study("reduction", run, scenarios=2),
            "jobs": calibration,
        }
        (tmp_path / "schemathesis.toml").write_text(
            "".join(
                f'[[operations]]\ninclude-path-regex = "^/v1/{kind}/"\ninclude-method = "GET"\n'
                f'parameters = {{ "path.id" = "{resource["id"]}" }}\n'
                for kind, resource in ids.items()
            )
            + '[[operations]]\ninclude-method = "DELETE"\nparameters = { "path.id" = "0" }\n'
            # Walking every bound of these bodies takes minutes, and would pair one model's or
            # study's fields with another's name. They are still fuzzed.
            + '[[operations]]\ninclude-path-regex = "^/v1/(calibrations|runs|studies)$"\n'
            + 'include-method = "POST"\nphases.coverage.enabled = false\n'
            # A table's other formats, and its route by name, check their query in the same code.
            + "[[operations]]\n"
            + 'include-path-regex = "^/v1/latest/|(?<!paths)[.](json|parquet|xlsx)$"\n'
            + "phases.coverage.enabled = false\nphases.fuzzing.enabled = false\n"
            + "[phases]\nstateful.enabled = false\n"
        )
        key = service.command("keys", "create", "--workspace", "default").strip()
        options = ["--checks", CHECKS, "--max-examples", "8", "--seed", "1"]
        result = subprocess.run(
            [
                sys.executable,
                "-m",
                "schemathesis.cli",
                "run",
                f"{service.url}/openapi.json",
                "-H",
                f"Authorization: Bearer {key}",
                *options,
            ],
            cwd=tmp_path,
            env=service.environment | {"NO_PROXY": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout[-6000:] + result.stderr[-2000:]
        assert not [line for line in service.log_lines() if line["level"] == "error"]
