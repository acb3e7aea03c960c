"""The page, in Debian's Chromium at 800 x 480."""

import subprocess
import sys

import pytest
from playwright.sync_api import expect

from onboard import Mode
from onboard.service.config import Can
from sim.broker import free_port
from tests.browser import chromium, open_page
from tests.display.held_car import held_car
from tests.secure_broker import eventually, listens
from tests.small_maps import osm_map

expect.set_options(timeout=90_000)
TRIP = ("node:5-0", "node:20-5", 0.3)


@pytest.fixture
def browser():
    with chromium() as started:
        yield started


def test_search_drive_replan_change_mode_and_arrive(browser):
    port = free_port()
    options = f"--headless --parked --port {port} --speed 15 --battery-kwh 0.15 --from node:0-5"
    command = [sys.executable, "-m", "sim", "demo", *options.split(), "--to", "node:1-5"]
    with subprocess.Popen(command) as demo:
        try:
            eventually(lambda: listens(port), "the demo serves its page")
            page = open_page(
                browser, f"http://127.0.0.1:{port}/", 800, 480, reduced_motion="reduce"
            )
            page.click("#where")
            for letter in "16th av":
                page.locator("#keys").get_by_text(letter.strip() or "space", exact=True).click()
            page.locator("#results button", has_text="16th Avenue").first.click()
            page.click("#pin-go")
            expect(page.locator("#saving")).to_contain_text("·")
            page.evaluate("""() => {
                window.seen = new Set();
                const note = () => ['mode-name', 'notice'].forEach(id => seen.add(document.getElementById(id).textContent));
                new MutationObserver(note).observe(document.body, {subtree: true, childList: true});
                note();
            }""")
            page.wait_for_function("() => driverMap.route")
            page.evaluate("""async () => {
                const line = driverMap.route.geometry, [lng, lat] = line[Math.floor(0.8 * line.length)];
                await (await import('./places.js')).tapped({lng, lat});
            }""")
            page.click("#pin-incident")
            expect(page.locator("#head-title")).to_have_text("Arrived")
            seen = page.evaluate("[...seen]")
            assert {"On battery", "On fuel", "New route: road closed ahead"} <= set(seen)
            expect(page.locator("#shortcuts")).to_contain_text("16th Avenue")
            assert page.evaluate("driverMap.map.queryRenderedFeatures({layers: ['roads']}).length")
            assert page.faults == []
            demo.kill()
            expect(page.locator("#head-title")).to_have_text("No connection")
        finally:
            demo.kill()


def test_states_and_controls(browser, town):
    with held_car(town, *TRIP) as car:
        page = open_page(browser, car.url, 800, 480, reduced_motion="reduce")
        page.evaluate(
            "() => { window.said = []; speechSynthesis.speak = (u) => said.push(u.text); }"
        )
        page.wait_for_selector(".car")
        page.mouse.click(560, 200)
        page.click("#pin-star")
        page.click("#pin-go")
        eventually(lambda: car.run(1)["status"] == "guiding", "the tapped place is the destination")
        car.set_out(name="Work")
        car.run(until=lambda shown: shown["speed_mps"] > 5)

        page.click("#open-search")
        expect(page.locator("#query")).to_be_disabled()
        expect(page.locator("#results")).to_contain_text("favourite")
        page.click("#search [data-close]")
        page.click("#open-settings")
        for title, label in (("Units", "US"), ("Theme", "Night"), ("Voice", "On")):
            page.get_by_role("group", name=title).get_by_text(label, exact=True).click()
        page.click("#settings [data-close]")
        expect(page.locator("#left")).to_contain_text("mi")
        expect(page.locator("html")).to_have_attribute("data-theme", "night")
        eventually(lambda: car.run(5) and page.evaluate("said.length"), "a manoeuvre is spoken")
        sizes = "[...document.querySelectorAll('button')].map(b => b.offsetHeight).filter(Boolean)"
        assert min(page.evaluate(sizes)) >= 56

        page.click("#pause")
        eventually(lambda: car.run(1)["paused"], "requests pause")
        car.run(1)
        assert car.world.controller.requested == Mode.NO_REQUEST
        car.world.controller.driver_choice, car.rig.write_gnss = Mode.CS, lambda data: None
        car.run(5)
        for words in ("paused", "You have chosen the mode", "No GNSS"):
            expect(page.locator("#warnings")).to_contain_text(words)

        car.onboard.viewed_s = 0  # the loop hangs, though the server still answers
        expect(page.locator("#head-title")).to_have_text("No connection")
        expect(page.locator("#arrival")).to_be_hidden()
        expect(page.locator(".car")).to_have_count(0)
        car.rig.broker.in_coverage = False
        car.run(400)
        expect(page.locator("#head-title")).to_have_text("No GNSS")
        expect(page.locator("#warnings")).to_contain_text("min old")

        page.click("#open-trip")
        page.get_by_text("Fastest").click()
        eventually(lambda: car.run(1)["trip"].preference == "fastest", "the preference changes")
        page.click("#cancel")
        eventually(lambda: car.run(1)["destination"] is None, "the trip ends")
        assert page.faults == []


def test_names_stay_text_and_a_token_opens_the_page(browser, tmp_path):
    name, token = "<img src=x onerror=alert(1)> & Co", "sixteen-or-more-letters"
    nodes = {1: (0, 0), 2: (5, 0), 3: (5, 5)}
    road_map = osm_map(tmp_path, nodes, {1: ([1, 2], {"name": "A"}), 2: ([2, 3], {"name": name})})
    with held_car(road_map, "node:1", "node:3", 1, token, can=Can(listen_only=True)) as car:
        page = open_page(browser, car.url, 800, 480)
        expect(page.locator("#head-title")).to_have_text("Token needed")
        page.goto(f"{car.url}/#token={token}")
        page.click("#where")
        page.keyboard.type("img")
        page.locator("#results button", has_text=name).click()
        page.click("#pin-go")
        eventually(lambda: car.run(1)["status"] == "guiding", "the trip starts")
        expect(page.locator("#head-text")).to_have_text(name)
        expect(page.locator("#warnings")).to_contain_text("Advice only")
        expect(page.locator("#credit")).to_have_text("© OpenStreetMap contributors")
        assert page.locator("img").count() == 0 and token not in page.url
