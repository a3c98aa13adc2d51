"""The audition command and its page, used in Chromium from start to end."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wgplug as wg
from wgplug._cli import run

from audition_browser import chromium

pytestmark = pytest.mark.system
MARKUP = "<img src=x class=injected>"


def use(browser, here):
    browser.find("#file").send_keys(str(here / f"{MARKUP}.wav"))
    browser.until(lambda: browser.text("#source :checked") == f"{MARKUP}.wav")
    browser.find("#file").send_keys(str(here / "named.toml"))
    browser.until(lambda: browser.text(".stage h3") == f"{MARKUP}Invert")
    assert browser.run("return document.querySelector('.injected')") is None
    browser.find("#match").click()
    browser.find("#play").click()
    browser.until("heard.blocks && Math.abs(heard.output() - 0.5) < 0.01")

    browser.add("gain")
    browser.find("[name=gain_db]").send_keys("\ue012" * 2)  # This is the left arrow.
    browser.until("Math.abs(heard.output() - 0.25) < 0.01")  # Each step is 3 dB.
    browser.find("[aria-label='gain_db value']").send_keys("\ue009a\ue000999\n")  # Ctrl+A first
    browser.until(lambda: "gain_db must be" in browser.text("#error"))
    browser.until(f"heard.blocks > {browser.run('return heard.blocks') + 10}")
    browser.find("#dry").click()
    browser.until("Math.abs(heard.output() - 0.5) < 0.01")
    browser.find("#wet").click()

    browser.add("crunch")
    for button, file in (("#save-preset", "audition.toml"), ("#save-audio", "audition.wav")):
        browser.find(button).click()
        browser.until(lambda path=here / file: path.exists() and path.stat().st_size)

    browser.find("#play").click()
    browser.add("harp")
    browser.run("heard.loudest = 0")
    browser.find("#key-60").click()
    browser.until("heard.loudest > 0.001")


def test_a_chain_is_built_by_ear_and_its_preset_gives_the_same_samples(here):
    tone = 0.5 * np.sin(2 * np.pi * 441 * np.arange(44100) / 44100)
    wg.write(f"{MARKUP}.wav", tone, 44100, bit_depth="float")
    wg.save(wg.Chain({MARKUP: wg.Invert()}), "named.toml")
    command = [sys.executable, "-m", "wgplug", "audition", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with chromium(here) as browser, subprocess.Popen(command, **pipes) as server:
        try:
            browser.open(server.stdout.readline().split()[-1])
            use(browser, here)
            # A shell makes its background jobs ignore SIGINT, and wgplug treats SIGTERM alike.
            is_ignored = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
            server.send_signal(signal.SIGTERM if is_ignored else signal.SIGINT)
            assert (server.communicate(timeout=30)[1], server.returncode) == ("", 0)
        finally:
            server.kill()
        browser.until(lambda: "has ended" in browser.text("#error"))
    assert run(["process", f"{MARKUP}.wav", "out.wav", "-e", "audition.toml"]) == 0
    assert_array_equal(wg.read("out.wav")[0], wg.read("audition.wav")[0])
