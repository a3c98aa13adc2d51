"""Drives the audition page in a headless Chromium, for its tests, benchmarks and picture."""

import shutil
from contextlib import contextmanager

import pytest

PATIENCE_SECONDS = 30  # Only a fault, or a very busy machine, waits this long.

# This keeps what the page's own audio worklet plays, as `heard`.
LISTEN = """
const { audio } = await import("./audio.js");
window.heard = { audio, blocks: 0, loudest: 0 };
audio.addEventListener("block", ({ detail }) => {
  Object.assign(heard, detail).blocks++;
  heard.loudest = Math.max(heard.loudest, ...detail.peaks.slice(2));
});
heard.output = () => {
  if (heard.tap?.context !== audio.node.context) {
    heard.tap = new AnalyserNode(audio.node.context, { fftSize: 2048 });
    audio.node.connect(heard.tap);
  }
  const samples = new Float32Array(2048);
  heard.tap.getFloatTimeDomainData(samples);
  return Math.max(...samples.map(Math.abs));
};
"""


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get(url)
        self.find("#rack > .add")
        self.run(LISTEN)

    def run(self, script, *arguments):
        """Run the body of an async function in the page, and return its result."""
        return self.driver.execute_script(f"return (async () => {{{script}}})()", *arguments)

    def until(self, condition):
        """Wait for a function, or an expression in the page, to give something true."""
        from selenium.webdriver.support.wait import WebDriverWait

        check = condition if callable(condition) else lambda: self.run(f"return {condition}")
        waiting = WebDriverWait(self.driver, PATIENCE_SECONDS, poll_frequency=0.05)
        return waiting.until(lambda _: check(), str(condition))

    def find(self, selector):
        return self.until(lambda: self.driver.find_element("css selector", selector))

    def text(self, selector):
        return self.run("return document.querySelector(arguments[0])?.textContent", selector)

    def add(self, name):
        count = self.run("return document.querySelectorAll('.stage').length")
        self.find("#rack > .add").click()
        self.find("#library[open] #search").send_keys(name + "\n")
        self.until(f"document.querySelectorAll('.stage').length > {count}")

    def wait_for_pictures(self):
        self.until("document.querySelector('#scopes:not(.stale) #wet-figures')?.textContent")

    def look(self, scheme, width=1366, height=768):
        media = {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", media)
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


@contextmanager
def chromium(downloads):
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver_program = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver_program):
        pytest.skip("needs chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (
        "headless=new",
        "no-sandbox",  # Chromium's sandbox does not start for root.
        "disable-gpu",
        "disable-dev-shm-usage",
        "disable-background-networking",
        "disable-component-update",
        "no-proxy-server",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "disable-audio-output",  # A clock stands in for the sound card.
        "window-size=1366,768",
    ):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver_program)) as driver:
        yield Browser(driver)
