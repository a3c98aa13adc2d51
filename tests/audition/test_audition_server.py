"""The audition page's server, used as the page uses it, and its guards."""

import http.client
import json
import shlex
from urllib.parse import urlsplit

import numpy as np
import pedalboard
import pytest
from numpy.testing import assert_array_equal
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import wgplug as wg
from wgplug._audition import exports
from wgplug._audition.player import Player
from wgplug._audition.session import Session
from wgplug._audition.sources import given_sources
from wgplug._cli import run
from wgplug._cli.effect_option import parse_chain

RATE = 12000
AUDIO = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 2400)).astype(np.float32)


@pytest.fixture(scope="module")
def page():
    with wg.audition(wg.Chain([wg.Gain(-6)]), AUDIO, RATE, browser=False, wait=False) as page:
        yield page


def ask(url, body=None, **headers):
    parts = urlsplit(url)
    link = http.client.HTTPConnection(parts.netloc)
    try:
        link.request("POST" if body else "GET", f"{parts.path}?{parts.query}", body, headers)
        response = link.getresponse()
        return response.status, response.read()
    finally:
        link.close()


def session_of(*effects, audio=AUDIO):
    return Session(wg.Chain(effects), given_sources(audio, RATE))


def played(player, blocks):
    packets = [np.frombuffer(player.block(), "<f4")[6:].reshape(4, -1) for _ in range(blocks)]
    return np.hstack(packets)


def test_only_the_page_is_answered(page):
    root = page.url.rsplit("/", 2)[0]
    assert root.startswith("http://127.0.0.1:")
    assert ask(page.url)[0] == ask(page.url + "app.js", Origin=root)[0] == 200
    for url in (root + "/", root + "/state", page.url[:-2] + "/state"):
        assert ask(url)[0] == 403
    for header in ({"Origin": "null"}, {"Host": "other.test"}, {"Sec-Fetch-Site": "cross-site"}):
        assert ask(page.url + "state", **header)[0] == 403
    assert ask(page.url + "../server.py")[0] == 404
    assert ask(page.url + "upload?name=a.wav", b"x", **{"Content-Length": str(2**29)})[0] == 413
    for url, origin in ((page.url, "http://other.test"), (root + "/", root)):
        with pytest.raises(InvalidStatus), connect(f"ws{url[4:]}stream", origin=origin, proxy=None):
            pass


def test_the_preset_gives_the_downloaded_audio_in_the_process_command(page, here):
    for table in ({"preset": "crunch"}, {"type": "pedalboard.Chorus"}):
        assert ask(page.url + "edit", json.dumps({"action": "add", "table": table}))[0] == 200
    assert len(page.chain) == 3
    assert b"bad.wav" in ask(page.url + "upload?name=bad.wav", b"not audio")[1]
    (here / "p.toml").write_bytes(ask(page.url + "preset")[1])
    wg.write("in.wav", AUDIO, RATE, bit_depth="float")
    assert run(["process", "in.wav", "out.wav", "-e", "p.toml"]) == 0
    assert_array_equal(wg.read(ask(page.url + "audio")[1])[0], wg.read("out.wav")[0])


def test_the_sound_goes_to_the_tab_that_played_last(page):
    url, play = f"ws{page.url[4:]}stream", {"playing": True, "start": 0, "end": 1}
    with connect(url, proxy=None) as first, connect(url, proxy=None) as second:
        for tab in (first, second):
            tab.send(json.dumps({"transport": play, "pull": 1}))
            while not isinstance(tab.recv(30), bytes):
                pass
        while not json.loads(first.recv(30))["elsewhere"]:
            pass
        second.close()
        while (news := json.loads(first.recv(30)))["elsewhere"]:
            pass
    assert news["streaming"]


@pytest.mark.parametrize(
    "line",
    [
        'preset = "other.toml"',
        'effects = [{Preset = "other.toml"}]',
        'type = "Convolution"\nImpulse-Response-Filename = "ir.wav"',
        'type = "AddNoise"\nnoise = {one_of = ["pink", "."]}',
        'type = "pedalboard.Convolution"\nimpulse_response_filename = {one_of = ["ir.wav"]}',
        'type = "Missing"\nmodule = "this"',
    ],
)
def test_a_sent_preset_reads_no_file_and_imports_nothing(line, here):
    wg.write("ir.wav", AUDIO, RATE)
    wg.save(wg.Gain(), "other.toml")
    session = session_of()
    with pytest.raises(ValueError, match=r"only the files that it was given|not been imported"):
        session.receive("p.toml", f"format = 1\n{line}".encode())
    assert not session.chain


@pytest.mark.parametrize("channels", [1, 2])
def test_the_loop_is_the_engines_sound_with_the_dry_side_in_line(channels):
    audio, clip = AUDIO[:channels], wg.SoftClip()
    player = Player(session_of(clip, audio=audio), lambda source: None)
    player.transport(True, 0, 1)
    out, late = played(player, 24), clip.latency_samples(RATE)
    assert_array_equal(out[2 : 2 + channels], clip(np.tile(audio, 2), RATE, reset=False))
    assert_array_equal(out[0, late:], np.tile(audio[0], 2)[:-late])


def test_playback_goes_on_dry_when_an_effect_fails():
    player = Player(session_of(lambda audio, rate: 1 / 0), lambda source: None)
    player.transport(True, 0, 1)
    assert_array_equal(played(player, 12)[2:], AUDIO)


def test_edits_act_on_the_chain_keep_its_curves_and_undo():
    curve, reverb = wg.Curve([(0, 0), (1, 1)]), pedalboard.Reverb()
    session = session_of(chorus := wg.Chorus(mix=curve), reverb)
    before, (first, second) = wg.to_dict(session.chain), (s.number for s in session.root.children)
    for value in (2, 3):
        session.edit("set", stage=first, name="rate_hz", value=value, gesture="drag")
    session.edit("set", stage=second, name="width", value=0.25)
    session.edit("move", stage=second, to=0)
    with pytest.raises(ValueError, match="rate_hz must be"):
        session.edit("set", stage=first, name="rate_hz", value=-1)
    assert ([*session.chain], chorus.rate_hz, chorus.mix) == ([reverb, chorus], 3, curve)
    session.edit("bypass", stage=first, on=True)
    assert ([*session.chain], reverb.width) == ([reverb], 0.25)
    for _ in range(4):
        session.edit("undo")
    assert wg.to_dict(session.chain) == before
    chorus.voices = 2
    controls = session.state()["chain"]["children"][0]["controls"]
    assert next(c["value"] for c in controls if c["name"] == "voices") == 2


@pytest.mark.parametrize(
    ("table", "name", "value"),
    [
        ({"preset": "piano"}, "decay_seconds", {"40": 3, "80": 1}),
        ({"preset": "crunch"}, "mix", [[0, 0], [1, 1]]),
        ({"preset": "spring"}, "inputs", ["pickup"]),
        ({"type": "SoftClip"}, "drive_db", {"uniform": [0, 12]}),
        ({"type": "Chorus"}, "voices", {"one_of": [2, 4]}),
        ({"type": "pedalboard.LadderFilter"}, "mode", "HPF24"),
        ({"type": "pedalboard.Reverb"}, "width", {"uniform": [0, 1]}),
        ({"type": "Mix", "effects": [{"type": "Gain"}, {"type": "Tube"}]}, "gain_db", -3),
        ({"type": "TimeStretch"}, "rate", 1.5),
    ],
)
def test_the_copied_python_and_options_make_the_same_chain(table, name, value, here):
    def leaves(table):
        is_chain = table["type"] == "Chain"
        return [x for inner in table["effects"] for x in leaves(inner)] if is_chain else [table]

    session, names = session_of(), {}
    session.edit("add", table=table)
    stage = next(s for s in session.root.walk() if hasattr(s.effect, name))
    session.edit("set", stage=stage.number, name=name, value=value)
    json.dumps(session.state(), allow_nan=False)
    exec(exports.as_python(session.root), names)
    assert wg.to_dict(names["chain"]) == wg.to_dict(session.chain)
    wg.save(session.chain, "audition.toml")
    options = shlex.split(exports.as_options(session.root))[1::2]
    assert (options == ["audition.toml"]) == (table.get("type") == "Mix")
    assert leaves(wg.to_dict(parse_chain(options))) == leaves(wg.to_dict(session.chain))


def test_a_member_of_general_midi_is_edited_and_played():
    session, names = session_of(), {}
    session.edit("add", table={"preset": "general-midi"})
    session.edit("show", stage=session.root.children[0].number, place="programs[0]")
    [shown] = session.state()["chain"]["children"][0]["children"]
    session.edit("set", stage=shown["children"][0]["id"], name="hardness", value=0.25)
    exec(exports.as_python(session.root), names)
    assert names["chain"][0].programs[0][0].hardness == 0.25
    player = Player(session, lambda source: None)
    assert not played(player, 1).any()
    player.send([0x90, 60, 100])
    assert played(player, 3).any()
