"""The main jobs of `fecg review`, in real Chromium against the real command."""

import http.client
import os
import shutil
import signal
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

import fecg_jax
from benchmarks.browser import Tab, chromium, review_process
from fecg_jax import io


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium") and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def server(saved):
    """For the tests that edit nothing."""
    with review_process(saved) as running:
        yield running


def test_the_views_follow_keys_clicks_drags_and_the_wheel(browser, server, saved):
    tab, result = Tab(browser, server[1]), fecg_jax.load(saved)
    keys, mouse = tab.page.keyboard, tab.page.mouse
    assert tab.shown_s == [0, 10]
    assert tab.page.get_by_text("<img src=x> $$a$$.edf").is_visible()
    assert tab.page.get_by_text("gap: no signal").is_visible()

    with tab.redrawing():
        tab.click("overview", 30)
    assert tab.shown_s == pytest.approx([25, 35], abs=0.1)
    with tab.redrawing():
        mouse.move(*tab.pixel("input", 32))
        mouse.down()
        mouse.move(*tab.pixel("input", 29), steps=4)
        mouse.up()
    assert tab.shown_s == pytest.approx([28, 38], abs=0.2)
    with tab.redrawing():
        mouse.wheel(0, -200)
    assert np.ptp(tab.shown_s) < 8
    times_s = np.array(tab.column("fetal signal"))
    assert times_s[0] < tab.shown_s[0] and tab.shown_s[1] < times_s[-1]
    drawn = result.fetal_ecg[:, np.rint(times_s * 250).astype(int)]
    assert any(
        np.allclose(tab.column("fetal signal", "y"), lead, atol=1e-4, equal_nan=True) for lead in drawn
    )

    with tab.redrawing():
        tab.page.get_by_placeholder("Go to").fill("0:56")
        keys.press("Enter")
    keys.press("n")
    tab.says("00:55.000: <img src=y> turns")
    tab.page.locator("select").first.select_option(label="Only gaps")
    keys.press("p")
    assert tab.says("gap .no signal") and tab.shown_s[0] < 40 < tab.shown_s[1]
    assert not tab.errors and not tab.page.locator("img").count()
    assert all(address.startswith(server[1]) for address in tab.requests)


def test_edits_by_click_survive_a_kill_and_reach_the_report(browser, folder):
    beats_s = fecg_jax.load(folder).fetal_beats
    with review_process(folder) as (process, address):
        tab = Tab(browser, address)
        keys = tab.page.keyboard

        def use(key, hint, *clicks):
            keys.press(key)
            tab.says(hint)
            for time_s, answer in clicks:
                tab.click("fetal", time_s)
                tab.says(answer)

        use("d", "to delete", (beats_s[8] + 0.03, "Deleted the beat at 00:03"))
        assert beats_s[8] not in tab.column("input beats") and "pause" in tab.column("rates events", "kind")
        use("a", "to add", (beats_s[8] - 0.05, "Added"), (beats_s[12], "within 150 ms"))
        use("x", "two ends", (8, "other end"), (9, "Excluded"))
        use("m", "new place", (beats_s[14], "Now click"))
        keys.down("Shift")
        tab.click("input", beats_s[14] + 0.1)
        keys.up("Shift")
        tab.says("Moved")
        use("Control+z", "Undone: Moved")
        tab.page.get_by_role("button", name="Redo").click()
        tab.says("Redone: Moved")
        assert not tab.errors
        process.kill()

    deleted, added, excluded, moved = fecg_jax.load(folder).edits
    assert (deleted.time_s, added.time_s) == (beats_s[8], pytest.approx(beats_s[8], abs=0.002))
    assert (excluded.time_s, excluded.to_s) == pytest.approx((8, 9), abs=0.02)
    assert (moved.time_s, moved.to_s) == (beats_s[14], pytest.approx(beats_s[14] + 0.1, abs=0.02))

    with review_process(folder) as (process, address):
        tab = Tab(browser, address)
        assert tab.column("fetal beats", "state")[tab.column("fetal beats").index(moved.to_s)] == "edited"
        tab.page.get_by_role("button", name="Update report").click()
        tab.says("are up to date")
        assert np.abs(io.read_beats(folder / "fetal_beats.csv") - moved.to_s).min() < 1e-4
        tab.page.keyboard.press("z")
        tab.says("Undone")
        tab.page.close()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert np.abs(io.read_beats(folder / "fetal_beats.csv") - beats_s[14]).min() < 1e-4
    assert list(folder.parent.iterdir()) == [folder] and not list(folder.glob(".*"))


def test_only_loopback_with_the_token_and_the_right_origin_is_served(server):
    process, address = server[0], urlsplit(server[1])
    listening = [c.laddr for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"]
    assert listening == [("127.0.0.1", address.port)]

    def status(path, **headers):
        connection = http.client.HTTPConnection(address.netloc)
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status

    script = "static/js/bokeh.min.js"
    assert status(address.path) == status(address.path + script) == 200
    for path in ("/", "/ws", f"/{script}", f"/{'0' * 32}/", f"{address.path[:-2]}/"):
        assert status(path) == 403
    for path in (address.path, f"{address.path}ws"):
        for origin in ("http://other.invalid", f"http://127.0.0.1:{address.port + 1}", "null"):
            assert status(path, Origin=origin) == 403
        assert status(path, Host=f"other.invalid:{address.port}") == 403
    assert status(f"{address.path}summary.json") == 404
