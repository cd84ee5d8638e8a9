"""The pages and the workbench, in headless Chromium."""

import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from urllib.parse import urlparse

import pandas as pd
import pytest
from awkward import NAMES, awkward_case
from playwright.sync_api import expect, sync_playwright

import sparewise
from sparewise.workbench.case_tab import _EDITED

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=60_000)
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    if BROWSER is None:
        missing = pytest.fail if os.environ.get("SPAREWISE_NEEDS_BROWSER") else pytest.skip
        missing("no Chromium on PATH, so the pages and the workbench are not tested")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=QUIET)


@pytest.fixture
def page(browser):
    """A page that fails its test on any error in the console, and on any request that would leave this machine."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []

    def block(route):
        faults.append(route.request.url)
        route.abort()

    page.route(lambda url: urlparse(url).scheme != "file" and urlparse(url).hostname != "127.0.0.1", block)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    yield page
    page.close()
    assert faults == []


def show(page, result, folder):
    page.goto(result.write(folder / "report.html")[0].as_uri())


def column_of(section, at):
    return section.locator(f"tbody td:nth-child({at})").all_inner_texts()


def test_every_report_leads_with_its_answer_and_draws_its_charts(page, tmp_path):
    five, heli = sparewise.example("five-parts"), sparewise.example("helicopters")
    for result, answer in (
        (sparewise.optimize(five, budget=160_000), "to 96.05%"),
        (sparewise.gap(five, target=0.9), "greedy ranking's plan"),
        (sparewise.curve(five), "90% costs about"),
        (sparewise.compare(five, budget=200_000), "VSL spends"),
        (sparewise.sustain(sparewise.example("surge")), "the worst for"),
        (sparewise.tempo(five, target=0.8), "flying hours"),
        (sparewise.simulate(heli, runs=5), "95% interval"),
        (sparewise.pushpack(heli, aircraft=2, days=30, delay=9, target=0.8, runs=20), "Pack"),
    ):
        show(page, result, tmp_path)
        assert answer in page.locator("h1").inner_text()
        assert page.locator(".chart .cartesianlayer").count() == page.locator(".chart").count() > 0
        assert "highspy" in page.locator("[data-name=repeat]").inner_text()
        assert not {"nan", "NaN", "None", "inf", "MILP"} & set(page.locator("main").inner_text().split())


def test_users_text_stays_text_on_a_page(page, tmp_path):
    show(page, sparewise.optimize(awkward_case(), target=0.9, by="=label"), tmp_path)
    assert page.title() == "Spares plan - Sparewise"
    assert page.locator("main img, main .cartesianlayer a").count() == 0
    assert sorted(column_of(page.locator("[data-name=buy]"), 1)) == sorted(NAMES)
    assert page.locator("[data-name=fleets] .ytick").all_text_contents() == ["=<b>F</b>"]
    assert NAMES[8] in page.locator("[data-name='spend by =label'] .ytick").all_text_contents()


def test_a_buy_list_of_100000_parts_is_searched_sorted_and_printed(page, tmp_path):
    plan = sparewise.optimize(sparewise.example("five-parts"), budget=160_000)
    buy = pd.DataFrame({"part": [f"P{at}" for at in range(100_000)], "name": "", "quantity": 1})
    buy["unit_cost"] = buy["cost"] = 1.0 + buy.index
    parts = buy[["part", "name"]].join(
        plan.parts.drop(columns=["part", "name"]).iloc[[0] * len(buy)].set_index(buy.index)
    )
    show(page, replace(plan, buy=buy, parts=parts, profiles=plan.buy[:0].assign(by="")), tmp_path)
    section = page.locator("[data-name=buy]")
    assert column_of(section, 4)[:2] == ["100,000", "99,999"]
    section.get_by_role("columnheader", name="Part").click()
    section.get_by_role("button", name="Next").click()
    assert column_of(section, 1) == [f"P{at}" for at in range(25, 50)]
    section.get_by_role("searchbox").fill("p9876")
    assert column_of(section, 1) == ["P9876", *(f"P9876{at}" for at in range(10))]
    section.get_by_role("searchbox").fill("")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert section.locator(".count").inner_text() == "Rows 1 to 1,000 of 100,000"


@pytest.fixture(scope="module")
def workbench(browser):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # The environment asks for what the workbench must not do.
    unwanted = {"STREAMLIT_SERVER_ADDRESS": "127.0.0.2", "STREAMLIT_BROWSER_GATHER_USAGE_STATS": "true"}
    command = [sys.executable, "-m", "sparewise", "ui", "--no-browser", "--port", str(port)]
    with subprocess.Popen(command, env=os.environ | unwanted) as server:
        while server.poll() is None and not listens("127.0.0.1", port):
            time.sleep(0.2)
        yield port
        server.terminate()


def listens(address, port):
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((address, port)) == 0


def open_tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()
    return page.get_by_role("tabpanel", name=name, exact=True)


def report_in(tab):
    return tab.frame_locator("iframe").locator("h1")


def test_the_workbench_is_for_this_machine_alone(workbench, command):
    assert listens("127.0.0.1", workbench)
    assert not listens("127.0.0.2", workbench)
    assert "choose another" in command("ui", "--port", workbench).err


def test_upload_solve_compare_and_download(page, workbench, five_parts, tmp_path):
    page.goto(f"http://127.0.0.1:{workbench}")
    page.locator("input[type=file]").set_input_files(five_parts / "parts.csv")
    expect(page.get_by_text("Enter the aircraft and their hours per day")).to_be_visible()
    page.locator("input[type=file]").set_input_files(five_parts / "fleets.csv")
    expect(page.get_by_text("The case can be used")).to_be_visible()
    tab = open_tab(page, "Plan")
    tab.get_by_label("Budget", exact=True).fill("160000")
    tab.get_by_role("button", name="Find the plan").click()
    expect(report_in(tab)).to_contain_text("to 96.05%")
    for label, name in (("Download the report", "plan.html"), ("Download the workbook", "plan.xlsx")):
        with page.expect_download() as download:
            tab.get_by_role("button", name=label).click()
        download.value.save_as(tmp_path / name)
    assert "96.05%" in (tmp_path / "plan.html").read_text("utf-8")
    assert sparewise.evaluate(five_parts, tmp_path / "plan.xlsx").availability == pytest.approx(0.960477, abs=1e-6)
    tab.get_by_label("Budget", exact=True).fill("100000")
    tab.get_by_role("button", name="Find the plan").click()
    less = sparewise.optimize(five_parts, budget=100_000).availability
    expect(tab.get_by_text(f"{100 * (less - 0.960477):+.2f} points")).to_be_visible()


def test_faults_are_shown_as_text(page, workbench, write_case):
    case = write_case(parts=f"part,unit_cost,mtbd_hours,lead_days\nA,{NAMES[9]},9,9\n", fleets="fleet,aircraft\nF,9\n")
    page.goto(f"http://127.0.0.1:{workbench}")
    page.locator("input[type=file]").set_input_files(sorted(case.iterdir()))
    expect(page.get_by_role("cell", name=NAMES[9])).to_be_visible()
    expect(open_tab(page, "Plan")).to_contain_text("The case has errors")
    open_tab(page, "Case")
    page.get_by_text("For a lone parts list").click()
    page.get_by_label("Aircraft", exact=True).fill("9")
    page.keyboard.press("Enter")
    expect(page.get_by_role("cell", name="the case has a fleets table")).to_be_visible()


def test_surge_simulation_and_kit_follow_an_edit(page, workbench):
    page.goto(f"http://127.0.0.1:{workbench}")
    page.get_by_text("An example", exact=True).click()
    page.get_by_role("combobox", name="Example").click()
    page.get_by_role("option", name="surge").click()
    expect(page.get_by_text("phases 5")).to_be_visible()
    fleets = page.locator("[data-testid=stDataFrame]").first
    fleets.click(position={"x": 0.1 * fleets.bounding_box()["width"], "y": 52})  # the first column
    for key in ["ArrowRight"] * list(_EDITED["fleets"]).index("aircraft") + ["Enter"]:
        page.wait_for_timeout(300)
        page.keyboard.press(key)
    page.locator("#portal input").fill("30")
    page.keyboard.press("Enter")
    case = sparewise.example("surge")
    case = case.replace(fleets=case.fleets.assign(aircraft=30))
    for name, button, answer in (
        ("Surge", "Follow the surge", f"{sparewise.sustain(case).fleets['worst'][0]:.2%}"),
        ("Simulation", "Simulate", f"{sparewise.simulate(case).fleets['availability'][0]:.2%}"),
        ("Deployment kit", "Find the kit", "Pack"),
    ):
        tab = open_tab(page, name)
        tab.get_by_role("button", name=button).click()
        expect(report_in(tab)).to_contain_text(answer)
