import os
from contextlib import ExitStack, contextmanager

import pytest
from hypothesis import settings

from app.exports.csv import frame_csv
from app.settings import Settings
from app.store import schema
from app.store.store import Store
from models.synthetic import synthetic_market
from tests.support.real_data import real_file, real_folder
from tests.support.service import Service, cluster_settings, missing_services

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every service and the real data, so a skip there hides something."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Nothing may skip in CI: {report.longrepr[-1]}"
    return report


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The long files first, so that parallel test processes end together."""
    items.sort(key=lambda item: item.path.parent.name != "end_to_end")


def pytest_make_parametrize_id(val, argname):
    """An archive's bytes hold the time, and parallel processes must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_outside():
    with pytest.MonkeyPatch.context() as patch:
        for name in Settings.model_fields:
            patch.delenv(f"VOLTPATH_{name.upper()}", raising=False)
        yield


@pytest.fixture(scope="session")
def real():
    """Gives the path of a file of real history."""
    if real_folder() is None:
        pytest.skip("VOLTPATH_TEST_DATA does not name the folder of real market data")
    return real_file


@pytest.fixture(scope="session")
def market():
    return synthetic_market()


@pytest.fixture(scope="session")
def small_csv():
    return b"".join(frame_csv(synthetic_market(end="2025-03-01", step_minutes=60)))


@pytest.fixture(scope="session")
def market_csv(market):
    return b"".join(frame_csv(market))


@contextmanager
def deployment_settings(name):
    if name == "embedded":
        yield {}
        return
    if reason := missing_services():
        pytest.skip(reason)
    with cluster_settings() as cluster:
        yield cluster


@contextmanager
def own_service(deployment, home, **settings):
    """For tests that need other settings than the shared service's, or that harm it."""
    settings = {"warm_up": False} | settings
    with deployment_settings(deployment) as chosen, Service(home, **chosen, **settings) as service:
        yield service


@pytest.fixture(scope="session")
def deployments(tmp_path_factory):
    """Gives each deployment's one shared service. Its tasks are small, so runs have many parts."""
    started = {}
    with ExitStack() as stack:

        def service(name):
            if name not in started:
                size = {"embedded": 300_000, "cluster": 700_000}[name]
                home = tmp_path_factory.mktemp(name)
                started[name] = stack.enter_context(
                    own_service(name, home, task_values=size, warm_up=True)
                )
            return started[name]

        yield service


@pytest.fixture(scope="session", params=["embedded", "cluster"])
def service(request, deployments):
    return deployments(request.param)


@pytest.fixture(scope="session")
def api(service):
    return service.api


@pytest.fixture(scope="session")
def dataset(api, market_csv):
    return api.upload(market_csv, name="synthetic")


@pytest.fixture(scope="session")
def calibration(api, dataset):
    return api.calibrate(dataset)


@pytest.fixture(params=["embedded", "cluster"])
def store(request, tmp_path):
    """An empty, migrated database of each kind, with no queue and no workers."""
    with deployment_settings(request.param) as chosen:
        opened = Store.open(Settings(home=tmp_path, database_url=chosen.get("database_url")))
        schema.migrate(opened.database)
        opened.create_storage_if_new()
        yield opened
        opened.database.disconnect()
