import json
import re
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from app.settings import Settings
from app.store import keys
from app.store.database import Database
from tests.conftest import own_service
from tests.support.api import Api, refusal, run_body
from tests.support.service import voltpath

DASHBOARD = "https://dashboard.example"
NEVER_WAS = "0" * 32


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def stock(api, csv):
    dataset = api.upload(csv)
    calibration = api.calibrate(dataset)
    run = api.run(calibration, name="base", outputs=["rt_price", "da_price"])
    study = api.study("reduction", run, scenarios=2)
    return SimpleNamespace(api=api, dataset=dataset, calibration=calibration, run=run, study=study)


@pytest.fixture(scope="module")
def desks(tmp_path_factory, small_csv):
    """`north` holds what was stored before there were keys. Both deployments scope their queries
    in the same code, and the tests of links and of the dashboard use keys on an embedded one."""
    home = tmp_path_factory.mktemp("desks")
    with own_service(
        "cluster", home, workers=1, cors_origins=DASHBOARD, log_level="debug"
    ) as service:
        north = stock(service.api, small_csv)
        printed = service.command("keys", "create", "--workspace", "default")
        assert re.fullmatch(r"vp_\w{70,}\n", printed)
        database, made = Database(Settings(**service.settings)), [printed.strip()]

        def new_key(workspace, read_only=False):
            made.append(keys.create_key(database, workspace, read_only=read_only, label=None)[1])
            return made[-1]

        with (
            Api(service.url, headers=bearer(made[0])) as north.api,
            Api(service.url, headers=bearer(new_key("south"))) as south,
        ):
            yield SimpleNamespace(
                service=service,
                north=north,
                south=stock(south, small_csv),
                new_key=new_key,
                keys=made,
            )
        database.disconnect()


def operations(desks):
    paths = desks.service.api.get("/openapi.json").json()["paths"]
    return [
        (method.upper(), path) for path in paths if path.startswith("/v1") for method in paths[path]
    ]


def filled(path, desk, id=None):
    """The path for one of the desk's own resources. A new kind of resource must be added here."""
    own = {
        "datasets": desk.dataset,
        "calibrations": desk.calibration,
        "runs": desk.run,
        "studies": desk.study,
        "jobs": desk.run,
    }
    if "/latest/" in path:  # both desks have a run of this name
        return path.format(name="base", part="part-00000.parquet")
    if "{id}" not in path:
        return path.format(name="tree" if "study" in path else "block_bootstrap")
    name = "scenarios" if "tables" in path else "part-00000.parquet"
    return path.format(id=id or own[path.split("/")[2]]["id"], name=name)


def test_every_route_needs_a_key(desks):
    assert len(operations(desks)) > 20
    for method, path in operations(desks):
        for headers in ({}, bearer("vp_wrong"), {"Authorization": "Basic !"}):
            response = desks.service.api.request(method, filled(path, desks.north), headers=headers)
            assert "API key" in refusal(response, 401)
            assert response.headers["www-authenticate"].startswith("Basic")
    assert [
        desks.service.api.get(path).status_code for path in ("/healthz", "/readyz", "/metrics")
    ] == [200] * 3


def test_on_every_route_another_workspaces_id_is_as_if_it_never_was(desks):
    north, south = desks.north, desks.south
    ids = [north.dataset["id"], north.calibration["id"], north.run["id"], north.study["id"]]
    for method, path in operations(desks):
        response = south.api.request(method, filled(path, north))
        if "{id}" in path:
            unknown = south.api.request(method, filled(path, north, NEVER_WAS))
            assert re.sub("|".join(ids), NEVER_WAS, refusal(response, 404)) == refusal(unknown, 404)
        else:
            assert not any(id in response.text for id in ids)
        if method == "GET":  # the same request works for the owner, so the 404 is the workspace's
            assert north.api.get(filled(path, north)).status_code == 200


def test_another_workspaces_id_in_a_body_is_a_404(desks):
    north, south = desks.north, desks.south
    dataset, own = north.dataset["id"], south.calibration
    selection = {"id": dataset, "columns": {"da_price": "da_price"}}
    for kind, body in [
        ("calibrations", {"model": "block_bootstrap", "datasets": [dataset]}),
        (
            "calibrations",
            {"model": "block_bootstrap", "datasets": [south.dataset["id"], selection]},
        ),
        (
            "calibrations",
            {"model": "realtime_bootstrap", "parameters": north.calibration["parameters"]},
        ),
        ("runs", run_body(north.calibration)),
        ("runs", run_body(own, inputs={"datasets": [selection]})),
        ("runs", run_body(own, inputs={"runs": [north.run["id"]]})),
        ("runs", run_body(own, history={"datasets": [dataset]})),
        ("runs", run_body(own, forward_curve=dataset)),
        ("studies", {"study": "tree", "run": north.run["id"]}),
        ("studies", {"study": "transmission_right", "run": north.run["id"]}),
        ("studies", {"study": "validation", "run": south.run["id"], "datasets": [dataset]}),
        ("studies", {"study": "position", "datasets": [dataset], "side": "buy", "volume_mw": 1}),
        ("links", {"run": north.run["id"]}),
        ("studies", {"study": "transmission_right", **run_body(north.calibration)}),
    ]:
        assert "There is no" in refusal(south.api.post(f"/v1/{kind}", json=body), 404)


def test_each_workspace_has_its_own_latest_run_of_a_name(desks):
    for desk in (desks.north, desks.south):
        assert desk.api.get("/v1/latest/base").json()["id"] == desk.run["id"]


def test_workspaces_do_not_share_idempotency_keys(desks, small_csv):
    ids = {
        desk.api.upload(small_csv, headers={"Idempotency-Key": "a"})["id"]
        for desk in (desks.north, desks.south)
    }
    assert len(ids) == 2


def test_a_read_only_key_reads_everything_and_changes_nothing(desks):
    as_excel = ("anyone", desks.new_key("south", read_only=True))
    for method, path in operations(desks):
        response = desks.service.api.request(method, filled(path, desks.south), auth=as_excel)
        assert response.status_code == (200 if method == "GET" else 403), path


def test_a_revoked_key_stops_at_once(desks):
    key = desks.new_key("east")
    id = key.split("_")[1]
    assert desks.service.api.get("/v1/jobs", headers=bearer(key)).status_code == 200
    desks.service.command("keys", "revoke", id)
    refusal(desks.service.api.get("/v1/jobs", headers=bearer(key)), 401)
    assert re.search(
        rf"{id}\teast\tread-write\t[\d-]+\trevoked", desks.service.command("keys", "list")
    )


def test_a_browsers_remembered_password_is_of_no_use_to_another_site(desks):
    request = {"auth": ("", desks.keys[0]), "headers": {"Origin": "https://elsewhere.example"}}
    assert "Origin" in refusal(
        desks.service.api.post(f"/v1/jobs/{desks.north.run['id']}/cancel", **request), 403
    )


def test_only_listed_origins_get_cors_headers_and_also_on_errors(desks):
    api, asking = (
        desks.service.api,
        {
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization",
        },
    )
    assert api.options("/v1/runs", headers={"Origin": DASHBOARD, **asking}).status_code == 200
    assert (
        api.get("/v1/runs", headers={"Origin": DASHBOARD}).headers["access-control-allow-origin"]
        == DASHBOARD
    )
    assert (
        "access-control-allow-origin"
        not in desks.north.api.get(
            "/v1/runs", headers={"Origin": "https://elsewhere.example"}
        ).headers
    )


def test_with_keys_any_host_name_will_do(desks):
    assert desks.north.api.get("/v1/runs", headers={"Host": "voltpath.example"}).status_code == 200


def test_no_key_is_logged_or_stored(desks):
    key = desks.keys[0]
    desks.north.api.get(f"/v1/runs/{key}?key={key}", headers={"X-Request-ID": key[:64]})
    desks.north.api.get("/healthz")
    written = b"".join(file.read_bytes() for file in desks.service.home.glob("*.*"))
    assert "***" in json.dumps(desks.service.log_lines())
    assert not any(key[-64:-30].encode() in written for key in desks.keys)


def test_revoking_the_last_key_does_not_open_the_service(tmp_path):
    with own_service("embedded", tmp_path, workers=0) as service:
        service.command(
            "keys", "revoke", service.command("keys", "create", "--workspace", "a").strip()
        )
        refusal(service.api.get("/v1/runs"), 401)
    with closing(sqlite3.connect(tmp_path / "voltpath.db")) as database:
        assert database.execute("SELECT length(sha256) FROM api_keys").fetchall() == [(64,)]
    assert "no such key" in voltpath("keys", "revoke", "nothing", home=tmp_path).stderr


@pytest.mark.parametrize("path", ["/v1/datasets", "/openapi.json"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
    ],
)
def test_without_keys_a_web_page_cannot_drive_the_service(deployments, path, headers):
    service = deployments("embedded")
    assert next(iter(headers)) in refusal(service.api.get(path, headers=headers), 403)
    own = {"Host": f"localhost:{service.port}", "Origin": f"http://localhost:{service.port}"}
    assert service.api.get(path, headers=own).status_code == 200
