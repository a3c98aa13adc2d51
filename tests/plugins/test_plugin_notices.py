"""Every plugin carries its licences, and the credits for the recordings that it was fitted to."""

import re

import pytest

import wgplug as wg
from plugins.describe import notices
from plugins.describe.identity import Identity

from plugin_hosts import DPF_HEADERS, ROOT, plugin_folder

DPF = DPF_HEADERS.parents[1]
INSTRUMENTS = {path.stem: path for path in sorted(ROOT.glob("effects/instruments/*.toml"))}
UNFITTED = {"keyed-clarinet", "lead-guitar", "six-string"}
UNFITTED |= {"synth-bass", "synth-brass", "synth-lead", "synth-pad"}


def notices_of(name):
    return (plugin_folder() / f"{name}.lv2" / "NOTICES.txt").read_text()


def credited(text):
    return set(re.findall(r"^([a-z-]+): ", text.partition("Recordings\n=")[2], re.MULTILINE))


@pytest.mark.parametrize("name", ["Chorus", "hall", "piano"])
def test_every_format_carries_the_licences(name):
    text, folder = notices_of(name), plugin_folder()
    for licence in (ROOT / "LICENSE", DPF / "LICENSE"):
        assert licence.read_text().strip() in text
    assert re.search(r"^LV2: Copyright \d.*\nCLAP: Copyright \d", text, re.MULTILINE)
    assert (folder / f"{name}.vst3/Contents/Resources/NOTICES.txt").read_text() == text
    assert (folder / f"{name}.clap.txt").read_text() == text
    assert text.encode() in (folder / f"{name}.clap").read_bytes()


@pytest.mark.parametrize("name", sorted(INSTRUMENTS.keys() - UNFITTED))
def test_every_fitted_instrument_has_a_credit_whose_licence_has_an_address(name):
    (credit,) = notices.credits_in(INSTRUMENTS[name])
    assert set(notices.NAMED_LICENCE.findall(credit)) <= notices.LICENCE_ADDRESSES.keys()


def test_a_plugin_credits_the_instruments_that_it_holds_and_no_others():
    assert credited(notices_of("hall")) == credited(notices_of("keyed")) == set()
    assert credited(notices_of("piano")) == {"piano"}
    assert credited(notices_of("band")) == {"drums", "flute", "marimba", "nylon-guitar"}
    unused = {"drawbar-organ", "ukulele"}
    assert credited(notices_of("general-midi")) == INSTRUMENTS.keys() - UNFITTED - unused


def test_a_credit_is_whole_and_gives_its_licences_address():
    text = notices_of("violin")
    assert "from tonejs-instruments by nbrosowsky (CC BY 3.0)." in text
    assert "https://creativecommons.org/licenses/by/3.0/" in text


@pytest.mark.parametrize("name", ["piano", "flute", "drums"])
def test_a_saved_copy_keeps_its_credit_and_may_add_its_own(tmp_path, name):
    plugin_folder()  # This skips the test if there is no DPF.
    preset = tmp_path / "mine.toml"
    wg.save(wg.load(name), preset)
    preset.write_text(f"# Voiced after my own recordings (CC0).\n{preset.read_text()}")
    assert credited(notices.write(Identity("mine", "", True), str(preset), DPF)) == {name, "mine"}
