"""A newcomer's whole journey, in headless Chromium."""

import json
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.conftest import own_service
from tests.support.browser import chromium, page_of

MARKUP = "<img src=x onerror=alert(1)> it's"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with own_service("embedded", tmp_path_factory.mktemp("dashboard"), workers=1) as service:
        yield service


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def press(page, name, role="button"):
    """By Tab and Enter alone."""
    target = page.get_by_role(role, name=name, exact=True)
    target.wait_for()
    for _ in range(80):
        if target.evaluate("element => element === document.activeElement"):
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard cannot reach {name}")


def charted(page, label):
    chart = page.get_by_role("img", name=label)
    return chart.evaluate(
        "c => Object.fromEntries(Chart.getChart(c).data.datasets.map(d => [d.label, d.data]))"
    )


def assert_fits_the_screen(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_from_an_empty_service_to_a_chart_and_a_study_by_keyboard_on_a_narrow_screen(
    service, browser
):
    api = service.api
    assert "default-src 'none'" in api.get("/").headers["content-security-policy"]
    with page_of(browser, service.url, width=360) as page:
        press(page, "Load the sample")
        expect(page.get_by_role("region", name="Columns")).to_contain_text("rt_price")
        assert_fits_the_screen(page)
        press(page, "Calibrate")
        expect(page.get_by_role("heading", name="Diagnostics")).to_be_visible()
        page.get_by_label("name", exact=True).fill(MARKUP)
        press(page, "Run")
        expect(page.get_by_role("region", name="Monthly means")).to_contain_text("2026-03")
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        expect(page.get_by_text("The day-ahead level is history's")).to_be_visible()
        run = api.get("/v1/runs").json()["items"][0]
        days = api.get(f"/v1/runs/{run['id']}/summary.json?period=day").json()["items"]
        fan = charted(page, "Fan chart")
        assert fan["median"] == [day["p50"] for day in days]
        assert fan["path 2"] == pytest.approx(api.matrix(run, period="day")[2], rel=1e-6)
        curve = charted(page, "Duration curve")["mean"]
        assert curve == sorted(curve, reverse=True)
        assert_fits_the_screen(page)
        with page.expect_download() as download:
            press(page, "Summary CSV")
        assert len(pd.read_csv(download.value.path())) == 3

        press(page, "Link for a spreadsheet")
        link = page.locator("pre").first
        expect(link).to_contain_text("time=market")
        assert "\n2026-01-01T00:00:00-06:00,rt_price" in api.get(link.inner_text()).text

        command = (
            page.locator("pre")
            .last.inner_text()
            .split("\n\n")[0]
            .replace("curl", "curl -s --noproxy '*'", 1)
        )
        again = json.loads(subprocess.run(["sh", "-c", command], capture_output=True).stdout)
        assert again["request"] == run["request"]

        press(page, "Study this run", "link")
        page.get_by_role("radio", name="battery A").check()
        page.get_by_label("power mw *", exact=True).fill("10")
        page.get_by_label("energy mwh *").fill("20")
        page.get_by_label("round trip efficiency").fill("85")
        press(page, "Start the study")
        expect(page.get_by_role("alert")).to_contain_text("battery.round_trip_efficiency")
        page.get_by_label("round trip efficiency").fill("0.85")
        press(page, "Start the study")
        expect(page.get_by_role("region", name="Cases")).to_contain_text("optimal")
        assert [*charted(page, "margin by period")] == ["policy", "optimal"]
        for name in page.get_by_label("Table", exact=True).locator("option").all_inner_texts():
            page.get_by_label("Table", exact=True).select_option(name)
            expect(page.get_by_role("region", name=name, exact=True)).to_be_visible()
        assert_fits_the_screen(page)


def test_a_dropped_file_a_cancelled_run_and_signing_in(service, browser, small_csv):
    with page_of(browser, f"{service.url}/#/upload") as page:
        text = small_csv.decode().replace("Z,", ",").replace("rt_price", "real_time")
        drop = "t => { const d = new DataTransfer(); d.items.add(new File([t], 'a')); return d; }"
        page.locator(".drop").dispatch_event(
            "drop", {"dataTransfer": page.evaluate_handle(drop, text)}
        )
        expect(page.get_by_role("alert")).to_contain_text("timezone")
        page.get_by_label("timezone", exact=True).fill("UTC")
        press(page, "Read it")
        press(page, "Keep it and choose a model")
        page.get_by_role("radio", name="realtime_bootstrap").check()
        page.get_by_label("rt_price *").select_option("real_time")
        page.get_by_text("More options").click()
        page.get_by_label("price cap").fill("900")
        press(page, "Calibrate")
        page.get_by_label("end *").fill("2045-01-01")
        page.get_by_label("paths", exact=True).fill("20000")
        assert (
            service.api.get("/v1/calibrations").json()["items"][0]["parameters"]["price_cap"] == 900
        )
        press(page, "Run")
        expect(page.get_by_role("status")).to_contain_text("Running")
        press(page, "Cancel")
        expect(page.get_by_role("heading", name="Cancelled")).to_be_visible()

        page.goto(f"{service.url}/#/runs/0")
        expect(page.get_by_role("alert")).to_contain_text("There is no run")
        key = service.command("keys", "create", "--workspace", "default").strip()
        press(page, "Overview", "link")
        page.get_by_label("API key").fill("wrong")
        press(page, "Sign in")
        expect(page.get_by_role("alert")).to_contain_text("not valid")
        page.get_by_label("API key").fill(key)
        press(page, "Sign in")
        expect(page.get_by_role("region", name="Jobs")).to_contain_text("cancelled")
        press(page, "Sign out")
        expect(page.get_by_label("API key")).to_be_visible()
