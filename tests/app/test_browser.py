"""The pages and the workbench, in headless Chromium."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlparse

import openpyxl
import pandas as pd
import pytest
from awkward import NAMES, awkward_case
from playwright.sync_api import expect, sync_playwright

import sparewise

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
TARGET = "Availability to reach, %"
expect.set_options(timeout=180_000)  # a first run compiles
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
        (sparewise.gap(five, target=0.9), "Greedy's plan"),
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


def test_the_workbench_is_for_this_machine_alone(workbench, command):
    assert listens("127.0.0.1", workbench)
    assert not listens("127.0.0.2", workbench)
    assert "choose another" in command("ui", "--port", workbench).err


class Desk:
    """The workbench in a page. Each step waits until the screen has been drawn again."""

    def __init__(self, page, port):
        self.page = page
        page.set_default_timeout(60_000)
        page.goto(f"http://127.0.0.1:{port}")

    def settle(self):
        self.page.wait_for_timeout(150)
        expect(self.page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
        return self

    def upload(self, label, *paths):
        uploader = self.page.get_by_test_id("stFileUploader").filter(has_text=label)
        uploader.locator("input[type=file]").set_input_files(paths)
        expect(self.page.get_by_role("button", name="Save the study")).to_be_visible()
        return self.settle()

    def open(self, tab):
        self.page.get_by_role("tab", name=tab, exact=True).click()
        return self.settle()

    def click(self, text):
        self.page.get_by_text(text, exact=True).filter(visible=True).first.click()
        return self.settle()

    def type(self, label, text):
        self.page.get_by_label(label, exact=True).and_(self.page.locator("input")).fill(text)
        self.page.keyboard.press("Enter")
        return self.settle()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).click()
        self.page.get_by_role("option", name=option).click()
        self.page.mouse.click(5, 400)  # which closes a list that takes several
        return self.settle()

    def edit(self, right, text):
        """In the first row of the grid, so many cells to the right of its first."""
        grid = self.page.get_by_test_id("stDataFrame").filter(visible=True)
        selected = grid.locator("td[aria-selected=true]")  # the grid's copy of itself for screen readers
        for _ in range(20):  # a click is lost on a grid that has not yet been drawn
            grid.click(position={"x": 70, "y": 50})
            self.page.wait_for_timeout(1000)
            if selected.count():
                break
        for _ in range(right):
            before = selected.get_attribute("id")
            self.page.keyboard.press("ArrowRight")
            expect(selected).not_to_have_id(before)
        self.page.keyboard.press("Enter")
        self.page.locator("#portal input").fill(text)
        self.page.keyboard.press("Enter")
        self.page.wait_for_timeout(400)
        return self.settle()

    def download(self, label, path):
        with self.page.expect_download() as download:
            self.click(label)
        download.value.save_as(path)
        return path

    def reports(self, text, within="h1"):
        expect(self.page.frame_locator("iframe").locator(within)).to_contain_text(text)
        return self.settle()


def tutorial(language):
    text = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_tutorial_with_the_trams(page, workbench, tmp_path):
    today, policy, bought, moved, ranked = (block.splitlines()[0] for block in tutorial("text")[:5])
    case, moves = sparewise.example("trams", tmp_path / "trams.xlsx"), {"move": True, "move_cost": 150}
    desk = Desk(page, workbench).upload("One workbook", tmp_path / "trams.xlsx")
    desk.open("Today").click("Evaluate today's stock").reports(today)
    desk.click("What today's levels cost").click("Compare with the best plan").reports(policy)
    desk.click("What money buys").click("Draw the curve").reports("costs about")
    desk.open("Plan").type(TARGET, "95").click("Find the plan").reports(bought)
    desk.reports("Traction inverter", "[data-name=excess]").reports("tick “Move stock between sites”", "header")
    desk.click("Move stock between sites").type("Cost of moving a unit", "150").click("Find the plan").reports(moved)
    plan = desk.download("Download the workbook", tmp_path / "plan.xlsx")
    assert moved in desk.download("Download the report", tmp_path / "plan.html").read_text("utf-8")
    desk.open("Scenarios").click("Show what changed").reports("It costs 155,100 less")

    desk.open("Plan").choose("Explain a part", "Pantograph").click("Check by simulation").click("Find the plan")
    desk.reports("PG-210", "[data-name=explanation]").reports("Classic", "[data-name=verification]")
    desk.click("Compare with the usual ranking").reports(ranked)
    desk.open("Review").choose("What if these change", "Depot days").type("Depot days: change, %", "25")
    slower = sparewise.evaluate(case, plan, scale={"depot_days": 1.25})
    desk.click("Evaluate this plan").reports(f"to {slower.availability:.2%}").type("Depot days: change, %", "0")

    book = openpyxl.load_workbook(plan)
    book["Buy list"].delete_rows(2)
    book.save(plan)
    verdict = sparewise.gap(case, plan, **moves).summary().splitlines()[0]
    desk.edit(3, "0").click("Compare with the best plan").reports(verdict)
    page.reload()
    desk.reports(verdict)
    saved = desk.download("Save the study", tmp_path / "trams.sparewise")
    desk = Desk(page, workbench).upload("The file that", saved).open("Review")
    expect(page.frame_locator("iframe").frame_locator("iframe").locator("h1")).to_have_text(verdict)
    desk.upload("Or upload a plan", plan)
    expect(page.get_by_role("combobox", name="Plan")).to_have_value("plan.xlsx")
    desk.click("Compare with the best plan").reports(verdict)


def test_the_tutorial_with_a_list_and_a_history(page, workbench, tmp_path):
    (tmp_path / "parts.csv").write_text(tutorial("csv")[0])
    desk = Desk(page, workbench).upload("One workbook", tmp_path / "parts.csv")
    desk.type("Number of aircraft", "24").type("Hours per aircraft per day", "1.5")
    desk.open("Plan").type(TARGET, "90").click("Find the plan").reports(tutorial("text")[5].strip())
    desk.type(TARGET, "").open("Case").choose("Table", "Goals").edit(4, "95")
    best = sparewise.optimize(sparewise.read_case(tmp_path / "parts.csv", aircraft=24, hours_per_day=1.5), target=0.95)
    desk.open("Plan").click("Find the plan").reports(f"Spend {best.cost:,.0f} ")

    desk = Desk(page, workbench).click("Try a made-up history")
    desk.open("Forecast").reports("300 parts")
    desk.open("Backtest").type("Periods to judge on", "24").click("Can I trust the plan?").reports(
        "on the next 24", "header"
    )
    desk.open("Case").type("Number of aircraft", "200").open("Plan").type(TARGET, "80").click("Find the plan")
    desk.reports("to 80.0")


def test_users_text_stays_text_in_the_workbench(page, workbench, write_case):
    picture = "![a](/a.png)"
    parts = f"part,unit_cost,mtbd_hours,lead_days,{picture}\nA,{NAMES[9]},9,9,x\n"
    case = write_case(parts=parts, fleets="fleet,aircraft,hours_per_day,noun\nF,9,1,<img src=a>\n")
    desk = Desk(page, workbench).upload("One workbook", *sorted(case.iterdir())).choose("Sheet", "parts")
    expect(page.get_by_text(f"'{NAMES[9]}'")).to_be_visible()
    expect(page.get_by_test_id("stWidgetLabel").filter(has_text="a.png")).to_be_visible()
    desk.type("unit\\_cost, row 2", "5").open("Plan").type(TARGET, "50").type("Name of the scenario", picture)
    desk.click("Find the plan").reports("<img src=a>s", "header").open("Scenarios")
    expect(page.get_by_role("columnheader", name=picture)).to_be_visible()
    assert page.locator("[data-testid=stMain] img, [data-testid=stMain] a[href*=png]").count() == 0
