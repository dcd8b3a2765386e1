"""`phasetree run --watch`, with real agents and a real browser."""

import http.server
import json
import re
import subprocess
import threading
from contextlib import contextmanager

import pytest
from browsing import chromium, links, overflows, visit
from tools import PHASETREE

import phasetree

pytestmark = pytest.mark.live

# Along a tree the ramp locks at ω/κ = 0.15 rad for each edge between the fast agent and the slow
# one. The first tree has three such edges, and the one that a cut of a – b leaves has one.
EDGES = [["a", "b"], ["b", "c"], ["c", "<b>x</b>"], ["<b>x</b>", "a"]]
RING = {
    "network": {"edges": EDGES, "start_tree": [["a", "b"], ["b", "c"], ["a", "<b>x</b>"]]},
    "oscillators": {"omega": [0, 0, -0.6, 0.6], "phase": 0},
    "coupling": {"kappa": 4},
    "links": {"timeout": 2},
    "tolerance": 0.3,
    "rate": 50,
    "duration": 280,
}


@contextmanager
def watched(folder, scenario):
    phasetree.Scenario(**scenario).save(folder / "ring.toml")
    arguments = ["run", "ring.toml", "--watch", "--out", "run", "--json", "--quiet"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*PHASETREE, *arguments], cwd=folder, **pipes) as process:
        try:
            yield process, re.search(r"http://\S+", process.stderr.readline())[0]
        finally:
            process.terminate()


@contextmanager
def another_site():
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as site:
        threading.Thread(target=site.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{site.server_port}/"
        finally:
            site.shutdown()


def wait_for_spread(page, spread):
    """On the chart, and beside the circle."""
    charted = "document.getElementById('spread-chart').data[0].y.at(-1)"
    written = "document.getElementById('spread-now').textContent.split(' ')[1]"
    page.wait_for_function(f"[{charted}, {written}].every(s => Math.abs(s - {spread}) < 0.03)")


def click_a_tree_link_and_see_the_repair(page, expect):
    wait_for_spread(page, 0.45)
    expect(page.locator("#state")).to_contain_text("Apart")
    assert links(page, "tree") == {"a – b", "b – c", "<b>x</b> – a"}
    page.get_by_role("button", name="link a – b", exact=True).click()

    expect(page.locator("#network .link.cut")).to_have_count(1)
    expect(page.locator("#network .link.tree")).to_have_count(3)
    assert links(page, "tree") == {"b – c", "c – <b>x</b>", "<b>x</b> – a"}
    expect(page.locator("#network-now")).to_have_text("4 of 4 agents up, in 1 tree")
    expect(page.locator("#events")).to_contain_text("agent b no longer hears a")
    wait_for_spread(page, 0.15)
    expect(page.locator("#state")).to_contain_text("In sync")


def use_every_other_control_by_keyboard(page, expect):
    page.locator("#follow-mean").press("Tab")
    expect(page.locator("#pointed")).to_contain_text("Link a – b: cut. Press Enter to heal it.")
    page.keyboard.press("Enter")
    expect(page.locator("#network .link.cut")).to_have_count(0)

    for key in "Tab", "ArrowLeft", "Enter":
        page.keyboard.press(key)
    expect(page.locator("#network .agent.down")).to_have_attribute("aria-label", "agent <b>x</b>")
    expect(page.locator("#faults")).to_contain_text("kill <b>x</b>")
    assert page.locator("main b").count() == 0
    page.keyboard.press("Space")
    expect(page.locator("#network .agent.down")).to_have_count(0)

    page.locator("#pause").press("Enter")
    expect(page.locator("#network .agent.paused")).to_have_attribute("aria-label", "agent a")
    page.get_by_role("button", name="End fault 3").press("Enter")
    expect(page.locator("#network .agent.paused")).to_have_count(0)

    for loss in 1, 2:
        page.get_by_label("Loss").press("ArrowRight")
        expect(page.locator("#faults li")).to_have_text([re.compile(f"{3 + loss}: degrade all")])
    page.locator("#link").press("ArrowDown")
    page.get_by_label("Delay").press("PageUp")
    expect(page.locator("#faults li")).to_have_count(2)
    expect(page.locator("#network .link.degraded")).to_have_count(4)

    page.locator("#how").press("ArrowDown")
    page.locator("#lie").press("Enter")
    expect(page.locator("#faults")).to_contain_text("lie a (frozen)")


def test_a_user_breaks_the_network_and_sees_it_mend(tmp_path):
    with chromium() as browser, watched(tmp_path, RING) as (process, url):
        from playwright.sync_api import expect

        origin, _, token = url.partition("?")
        with visit(browser, url, own=origin) as page:
            click_a_tree_link_and_see_the_repair(page, expect)

        # With the page closed, a page of another origin that has the token gets nowhere.
        with another_site() as site:
            stranger = browser.new_page()
            assert stranger.goto(origin).status == 403
            stranger.goto(site)
            post = (
                "url => fetch(url, {method: 'POST', mode: 'no-cors', body: '{\"do\": \"stop\"}'})"
            )
            stranger.evaluate(f"url => ({post})(url).catch(() => null)", f"{origin}actions?{token}")
            stranger.close()

        with visit(browser, url, own=origin, width=380) as page:
            expect(page.locator("#network .link.cut")).to_have_count(1)
            use_every_other_control_by_keyboard(page, expect)
            assert not overflows(page)
            page.locator("#stop").press("Enter")
            expect(page.locator("#ending")).to_contain_text("the run was stopped")
        out, err = process.communicate()
        assert (process.returncode, json.loads(out)["outcome"], err) == (130, "stopped", "")

    faults = phasetree.load(tmp_path / "run").scenario.fault
    assert [(f.kind, f.agent or f.link, f.loss, f.delay, f.until is not None) for f in faults] == [
        ("cut", ("a", "b"), None, None, True),
        ("kill", "<b>x</b>", None, None, True),
        ("pause", "a", None, None, True),
        ("degrade", None, 0.01, None, True),
        ("degrade", None, 0.02, None, False),
        ("degrade", ("a", "b"), None, 0.02, False),
        ("lie", "a", None, None, False),
    ]


def test_a_run_that_nobody_watches_goes_to_its_end(tmp_path):
    with watched(tmp_path, RING | {"duration": 0.5}) as (process, _):
        assert json.loads(process.communicate()[0])["complete"]
        assert process.returncode == 0
