"""An example for every request in the OpenAPI document."""

from typing import Any

_DATASET, _CALIBRATION, _RUN, _OTHER = (f"0663000000000000{n:016}" for n in range(1, 5))
_PLANT = {"capacity_mw": 165, "min_load_mw": 105, "heat_rate": 8.5, "start_cost": 5000}
_BURNING = {"run": _RUN, "plant": _PLANT, "fuel_price": 3}
_UPLOAD = {"history": {"file": ["history.csv"], "timezone": "America/Chicago"}}
_STUDIES: dict[str, dict[str, Any]] = {
    "validation": {"run": _RUN, "datasets": [_DATASET]},
    "backtest": {"datasets": [_DATASET], "models": ["realtime_analog", "realtime_bootstrap"]},
    "comparison": {"run": _RUN, "baseline": _OTHER},
    "reduction": {"run": _RUN, "scenarios": 20},
    "tree": {"run": _RUN, "scenarios": 20},
    "plant": _BURNING,
    "battery": {"run": _RUN, "battery": {"power_mw": 100, "energy_mwh": 200}},
    "fuel_nomination": _BURNING | {"bid_spread": 0.35, "ask_spread": 0.25},
    "position": {"run": _RUN, "side": "buy", "volume_mw": 50, "contract_price_per_mwh": 45},
    "transmission_right": {"run": _RUN, "capacities": [0, 500]},
    "constraint_effects": {"datasets": [_DATASET]},
    "bidding": {"datasets": [_DATASET], "bids": _OTHER, "region": "QLD1"},
}
_TEN_YEARS = {"calibration": _CALIBRATION, "start": "2027-01-01", "end": "2037-01-01"}
BODIES: dict[str, dict[str, dict[str, Any]]] = {
    "/v1/datasets": _UPLOAD,
    "/v1/datasets/preview": _UPLOAD,
    "/v1/calibrations": {
        "defaults": {"model": "realtime_analog", "datasets": [_DATASET]},
        "renamed columns": {
            "model": "bid_stack",
            "datasets": [{"id": _DATASET, "columns": {"price": "da_price", "load": "load"}}],
        },
    },
    "/v1/runs": {
        "ten years": _TEN_YEARS | {"paths": 100, "seed": 7, "name": "base"},
        "chained": _TEN_YEARS | {"inputs": {"runs": [_RUN]}},
    },
    "/v1/studies": {name: {"study": name} | fields for name, fields in _STUDIES.items()},
    "/v1/links": {"a name": {"name": "base", "expires_in_seconds": 86_400}},
}
_NAMES = {
    "models": "realtime_analog",
    "study-types": "plant",
    "latest": "base",
    "studies": "summary",
    "runs": "part-00000.parquet",
}
_PARAMETERS: dict[str, Any] = {
    "id": _RUN,
    "part": "part-00000.parquet",
    "limit": 50,
    "paths": "0-9",
    "columns": ["rt_price"],
    "levels": "0.1,0.5,0.9",
    "prefer": "wait=60",
    "Prefer": "wait=60",
}


def add_examples(path: str, operation: dict[str, Any]) -> None:
    for content in operation.get("requestBody", {}).get("content", {}).values():
        content["examples"] = {name: {"value": body} for name, body in BODIES[path].items()}
    known = _PARAMETERS | {"name": _NAMES.get(f"{path}/".split("/")[2])}
    for parameter in operation.get("parameters", ()):
        if (example := known.get(parameter["name"])) is not None:
            parameter["example"] = example
