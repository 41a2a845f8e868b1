"""The ward page in headless Chromium."""

import re
import shutil
import signal
import socketserver
import threading
import time
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import pytest

from tests.flowgraph.driving import PATIENCE_S, toy_graph, wait_for
from tests.flowgraph.monitor.watching import HOSTILE, TOKEN, Served, tank, tank_graph

playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright, of the dev extra")
expect = playwright.expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium")

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

# The page allows itself 2.5 s. The rest is for a busy machine.
GREY_WITHIN_MS = 10_000

# The sleeper stops breathing 25 s into the run, which goes on while the other tests do.
SLEEPERS = {
    "version": 1,
    "params": {"scene": ""},
    "beds": ["calm", {"id": "sleeper", "params": {"scene": "apnea@25"}}],
    "nodes": {
        "radar": {
            "type": "source.simulated_cw",
            "realtime": True,
            "scene": "${scene}",
            "breathing_bpm": 15,
            "heart_bpm": 70,
        },
        "vitals": {"use": "chains/cw.yaml", "input": "radar"},
    },
}

# How many columns of a canvas have been drawn on.
INKED = """canvas => {
    if (!canvas.width) return 0;
    const {data, width} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const columns = new Set();
    for (let pixel = 0; pixel < data.length / 4; pixel++) if (data[4 * pixel + 3]) columns.add(pixel % width);
    return columns.size;
}"""


@pytest.fixture(scope="module")
def sleepers(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("sleepers"), SLEEPERS) as run:
        yield run


@pytest.fixture(scope="module")
def browser(sleepers):
    expect.set_options(timeout=1000 * PATIENCE_S)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a run's page, which must raise no error, break no policy, and ask nothing of any other server."""
    troubles = []
    with ExitStack() as stack:

        def visit(run, **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.on("pageerror", troubles.append)
            page.on("console", lambda message: "Content Security" in message.text and troubles.append(message.text))
            page.on("request", lambda request: request.url.startswith(run.url) or troubles.append(request.url))
            page.goto(run.url)
            expect(page.locator("#link")).to_contain_text("Live")
            return page

        yield visit
    assert not troubles


def tile(page, bed):
    return page.locator("#tiles .tile").filter(has=page.get_by_text(bed, exact=True))


def expect_grey(tile):
    expect(tile).to_have_css("filter", "grayscale(1)")
    expect(tile.locator(".value").first).not_to_have_text(re.compile(r"\d"))


def test_a_tile_shows_readings_confidence_and_a_trace_and_keeps_them_up_to_date(farm, visit):
    plain = tile(visit(farm), "plain")
    expect(plain).to_have_text(re.compile(r"plain\s*Full\s*Depth\s*\d{3,}cm\s*90%"))

    first = plain.locator(".value").inner_text()
    expect(plain.locator(".value")).not_to_have_text(first)
    assert int(plain.locator(".value").inner_text()) > int(first)
    wait_for(lambda: plain.locator("canvas").evaluate(INKED) > 5, "the trace")


def test_beds_that_need_attention_come_first_and_say_so_without_colour(farm, visit):
    page = visit(farm)
    order = ["spilling", "leaking", "murky", "silent", "broken", "plain", HOSTILE, "mended", "dry"]
    expect(page.locator("#tiles .name")).to_have_text(order)

    marks = page.locator("#tiles .head").evaluate_all("all => all.map(e => getComputedStyle(e, '::before').content)")
    assert [mark[1] if mark != "none" else "" for mark in marks] == ["▲", "▲", "◆", "◆", "◆", "", "", "", ""]
    expect(tile(page, "spilling").locator(".chip")).to_have_text(["Overflow", "Ripple"])
    expect(tile(page, "mended")).to_contain_text("Overflow of 1 s")
    expect(tile(page, "broken")).to_contain_text("the <gauge> broke")
    expect(page).to_have_title(re.compile("^▲ 2 alarms"))


def test_a_bed_whose_rows_stop_is_grey_among_live_ones(farm, visit):
    page = visit(farm)
    expect_grey(tile(page, "silent"))
    expect(tile(page, "silent")).to_contain_text("No data")
    expect(tile(page, "plain")).to_have_css("filter", "none")


def test_a_filter_hides_beds_but_no_alarm(farm, visit):
    page = visit(farm)
    page.get_by_role("searchbox").fill("MUR")

    expect(page.locator("#tiles .name:visible")).to_have_text(["murky"])
    expect(page.locator("#elsewhere a")).to_have_text(["spilling: Overflow, Ripple", "leaking: Leak, Ripple"])


def test_a_bed_named_with_html_shows_as_text_and_has_its_own_view(farm, visit):
    page = visit(farm)
    tile(page, HOSTILE).click()

    expect(page.locator("#bed .name")).to_have_text(HOSTILE)
    expect(page.locator("#waves h3")).to_contain_text("Surface")
    expect(page.locator("#trends h3").first).to_have_text(re.compile(r"Depth 101 to \d+ cm"))
    expect(page.locator("#diagram .node")).to_have_text(["surface", "gauge", "stuck"])
    expect(page.locator("#diagram .latency")).to_have_text([re.compile(r"\d [µm]s")] * 3)
    expect(page.locator("#diagram path")).to_have_count(2)
    wait_for(lambda: page.locator(".wave").evaluate(INKED) > 5, "the waveform")
    assert (page.locator("main img").count(), page.evaluate("window.hacked")) == (0, None)

    page.locator("#elsewhere a").first.click()
    expect(page.locator("#events tr", has_text="Overflow")).to_contain_text("open, raised")
    page.go_back()
    page.go_back()
    expect(tile(page, "plain")).to_be_visible()


def test_a_run_that_hangs_greys_200_tiles_until_it_goes_on(tmp_path, visit):
    beds = [{"id": "tank-{n}", "count": 199}, tank("last", overflow_s=[1, 1e6])]
    with Served(tmp_path, tank_graph(beds), FLOWGRAPH_TOKEN=TOKEN) as run:
        page = visit(run.ready(), http_credentials={"username": "nurse", "password": TOKEN})
        live = page.locator('.tile[data-stale="false"]')
        expect(live).to_have_count(200)
        expect(page.locator(".name").first).to_have_text("last")

        run.process.send_signal(signal.SIGSTOP)
        expect(live).to_have_count(0, timeout=GREY_WITHIN_MS)
        expect_grey(tile(page, "last"))
        expect(page.get_by_role("alert")).to_contain_text("No connection")

        run.process.send_signal(signal.SIGCONT)
        expect(live).to_have_count(200)
        expect(page.get_by_role("alert")).to_be_hidden()


def test_updates_that_keep_coming_but_ever_later_grey_the_tiles(farm, visit):
    class SlowLink(socketserver.StreamRequestHandler):
        """Passes on one ward in 1.5 s, where three are sent."""

        def handle(self):
            with suppress(OSError, IndexError):
                path = self.request.recv(65536).split()[1].decode()
                with closing(farm.open(path)) as response:
                    self.wfile.write(f"HTTP/1.0 200 OK\r\n{response.headers}".encode())
                    for line in response:
                        self.wfile.write(line)
                        time.sleep(1.5 * line.startswith(b'{"ward"'))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), SlowLink) as link:
        link.daemon_threads = True
        threading.Thread(target=link.serve_forever, args=(0.05,), daemon=True).start()
        page = visit(SimpleNamespace(url=f"http://127.0.0.1:{link.server_address[1]}"))
        link.shutdown()

        expect(tile(page, "plain")).to_have_attribute("data-stale", "true", timeout=GREY_WITHIN_MS)


def test_a_graph_that_declares_nothing_still_has_a_page(tmp_path, visit):
    with Served(tmp_path, toy_graph(1, {"realtime": True})) as run:
        page = visit(run)
        expect(tile(page, "bed-01")).to_have_text(re.compile(r"On\s*mean\s*\d+"))
        tile(page, "bed-01").click()
        expect(page.locator("#waves h3")).to_contain_text("total")


def test_a_scripted_apnea_comes_first_and_stopping_the_engine_greys_the_tiles(sleepers, visit):
    page = visit(sleepers)
    calm, sleeper = tile(page, "calm"), tile(page, "sleeper")
    expect(calm.locator(".value")).to_have_text([re.compile("^1[4-6]$"), re.compile("^(6[6-9]|7[0-4])$")])

    expect(sleeper.locator(".chip", has_text="Apnea")).to_be_visible()
    expect(page.locator("#tiles .name")).to_have_text(["sleeper", "calm"])
    expect(calm).to_have_attribute("data-attention", "normal")
    wait_for(lambda: calm.locator("canvas").evaluate(INKED) > 5, "the breathing trace")

    sleepers.process.terminate()
    expect(page.get_by_role("alert")).to_contain_text("The run has ended")
    expect_grey(calm)
    expect_grey(sleeper)
    assert sleepers.finish() == 0
