"""What watching costs a ward, and how smooth the page is: python -m benchmarks.monitor [--beds 200].

One run of the simulated ward on Ray is measured with nobody watching, and then with each sort of watcher. If the
first and the last row differ, the machine was busy with something else.
"""

import argparse
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import psutil

from flowgraph.monitor.channels import WAVES_LINGER_S

WARM_UP_S = 35
SETTLE_S = 3
SCRAPE_EVERY_S = 5

# The times of the browser's frames, in ms, for a number of seconds.
FRAME_TIMES = """seconds => new Promise((done) => {
    const times = [];
    const frame = (now) => {
        times.push(now);
        now - times[0] < 1000 * seconds ? requestAnimationFrame(frame) : done(times);
    };
    requestAnimationFrame(frame);
})"""
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def get(port: int, path: str) -> str:
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path)
    return connection.getresponse().read().decode()


def rows_on_time(port: int) -> np.ndarray:
    """How many rows have come within 250 ms, and how many in all."""
    counts = re.findall(r'end_to_end_latency_seconds_bucket\{le="(?:0\.25|\+Inf)"\} (\S+)', get(port, "/metrics"))
    return np.array(counts, float)


@contextmanager
def pages(port: int, reading: int, stalled: int = 0) -> Iterator[None]:
    """Connections that ask what the page asks. A stalled one never reads."""

    def read(connection: socket.socket) -> None:
        with suppress(OSError):
            while connection.recv(1 << 20):
                pass

    with ExitStack() as stack:
        for number in range(reading + stalled):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            connection.sendall(b"GET /api/v1/live HTTP/1.1\r\nHost: localhost\r\n\r\n")
            if number < reading:
                threading.Thread(target=read, args=(connection,), daemon=True).start()
            stack.callback(hang_up, connection)
        yield


def hang_up(connection: socket.socket) -> None:
    """Closing alone would leave a connection open for as long as a thread reads from it."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


@contextmanager
def scraper(port: int) -> Iterator[None]:
    done = threading.Event()

    def scrape() -> None:
        while not done.wait(SCRAPE_EVERY_S):
            get(port, "/metrics")

    threading.Thread(target=scrape, daemon=True).start()
    yield
    done.set()


@contextmanager
def pause(seconds: float) -> Iterator[None]:
    time.sleep(seconds)
    yield


def measure(driver: psutil.Process, port: int, seconds: float) -> tuple[float, float]:
    """The share of a core that the driver takes, and the share of rows that are on time."""
    time.sleep(SETTLE_S)
    rows = rows_on_time(port)
    driver.cpu_percent()
    time.sleep(seconds)
    load = driver.cpu_percent() / 100
    on_time, total = rows_on_time(port) - rows
    return load, on_time / total


def browse(port: int, chromium: str, seconds: float) -> tuple[float, np.ndarray]:
    """The share of a core that the browser takes for the page, and the times between its frames in ms."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"http://127.0.0.1:{port}/")
        page.wait_for_timeout(20_000)  # until the traces fill their tiles
        processes = [each for each in psutil.Process().children(recursive=True) if "chrom" in each.name()]
        for process in processes:
            process.cpu_percent()
        page.wait_for_timeout(1000 * seconds)
        load = sum(process.cpu_percent() for process in processes) / 100
        return load, np.diff(page.evaluate(FRAME_TIMES, seconds))


def report(driver: psutil.Process, port: int, seconds: float) -> None:
    watchers: dict[str, AbstractContextManager[object]] = {
        "nobody": ExitStack(),
        "Prometheus every 5 s": scraper(port),
        "1 page": pages(port, 1),
        "50 pages": pages(port, 50),
        "1 page and 50 stalled": pages(port, 1, stalled=50),
        "nobody, again": pause(WAVES_LINGER_S),
    }
    print("| Watching | Driver CPU, of a core | Ratio to nobody | Rows within 250 ms |\n|---|---|---|---|")
    loads = []
    for name, watching in watchers.items():
        with watching:
            load, on_time = measure(driver, port, seconds)
        loads.append(load)
        print(f"| {name} | {load:.1%} | {load / loads[0]:.2f} | {on_time:.1%} |", flush=True)

    if chromium := shutil.which("chromium"):
        load, times_ms = browse(port, chromium, seconds)
        median_ms, slow_ms = np.percentile(times_ms, [50, 99])
        print(f"\nChromium without a GPU, at 1920 x 1080, takes {load:.0%} of a core.")
        print(f"Its frames are {median_ms:.0f} ms apart, and 99% of them within {slow_ms:.0f} ms.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=20, help="how long each case is measured")
    options = parser.parse_args()

    flowgraph = str(Path(sys.executable).with_name("flowgraph"))
    command = [flowgraph, "run", "ward", f"--beds={options.beds}", "--metrics-port=0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        try:
            port = next(int(found[1]) for line in run.stderr or () if (found := re.search(r"page: .*:(\d+)/", line)))
            while get(port, "/readyz") != "ok\n":
                time.sleep(0.5)
            time.sleep(WARM_UP_S)
            report(psutil.Process(run.pid), port, options.seconds)
        finally:
            run.terminate()
            run.communicate()


if __name__ == "__main__":
    main()
