"""Prints a processor's DistrhoPluginInfo.h, which describes it to DPF and to plugin.cpp."""

import json
import sys
from array import array
from collections.abc import Collection
from typing import Any

import wgplug
from wgplug._core.graph import Builder
from wgplug._core.native import PROCESSORS
from wgplug._parameters.kinds import Choice, Count, Scalar, Switch

# Hosts find a saved project's plugins by these four letters, so they never change.
# After them come the VST3 and the LV2 category.
PLUGINS = {
    "Chorus": ("wgCh", "Fx|Modulation", "Chorus"),
    "CombPickup": ("wgCp", "Fx|Filter", "Comb"),
    "Flanger": ("wgFl", "Fx|Modulation", "Flanger"),
    "SoftClip": ("wgSc", "Fx|Distortion", "Distortion"),
    "StringResonator": ("wgSr", "Fx|Filter", "Simulator"),
    "StringSynth": ("wgSy", "Instrument|Synth", "Instrument"),
    "WaveguideReverb": ("wgRv", "Fx|Reverb", "Reverb"),
}


def control(p: Scalar[Any], index: int, names: Collection[str]) -> str:
    """Return the initialiser of a Control in control.h. `index` is the kernel's index for it."""
    kinds = {Switch: "SWITCH", Count: "COUNT", Choice: "CHOICE"}
    options = p.codes.items() if isinstance(p, Choice) else []
    listed = ", ".join(f"{{{code}, {json.dumps(str(label))}}}" for label, code in options)
    # A host shows the unit after the name, and pedalboard joins the two again.
    unit = "seconds" if p.unit == "s" else p.unit
    shown = p.name.removesuffix(f"_{unit.lower().partition('/')[0]}")
    if any(name != p.name and name in (shown, f"{shown}_cents") for name in names):
        # Hosts tell controls apart by this name, so bass_hz keeps its unit to differ from bass.
        shown, unit = p.name, ""
    texts = map(json.dumps, (p.name, shown, unit, p.help))
    numbers = (float(number) for number in (p.low, p.high, p.encode(p.default), p.glide))  # type: ignore[arg-type]
    fields = [
        *texts,
        str(index),
        *map(repr, numbers),
        kinds.get(type(p), "NUMBER"),
        f"{{{listed}}}",
    ]
    return f"{{{', '.join(fields)}}}"


def header(name: str) -> str:
    """Return the text of the header for the processor called `name`."""
    processor, (letters, vst3, lv2) = PROCESSORS[name](), PLUGINS[name]
    builder = Builder(48000, 2, 1, None, restart=True, whole=False, idle=True)
    recipe = processor._recipe(processor._settings.values, builder)
    # Hosts know the controls by their places, so they are listed in the order of the class.
    shown = [p for p in processor._parameters.values() if isinstance(p, Scalar) and not p.in_layout]
    macros = {
        "DISTRHO_PLUGIN_BRAND": '"wgplug"',
        "DISTRHO_PLUGIN_NAME": json.dumps(name),
        "DISTRHO_PLUGIN_URI": f'"urn:wgplug:{name}"',
        "DISTRHO_PLUGIN_VST3_CATEGORIES": json.dumps(vst3),
        "DISTRHO_PLUGIN_LV2_CATEGORY": f'"lv2:{lv2}Plugin"',
        "DISTRHO_PLUGIN_NUM_INPUTS": 0 if processor.is_instrument else 2,
        "DISTRHO_PLUGIN_NUM_OUTPUTS": 2,
        "DISTRHO_PLUGIN_IS_SYNTH": int(processor.is_instrument),
        "DISTRHO_PLUGIN_IS_RT_SAFE": 1,
        "DISTRHO_PLUGIN_WANT_LATENCY": 1,
        "WG_ID": ", ".join(map(repr, letters)),
        "WG_VERSION": wgplug.__version__.replace(".", ", "),
        "WG_SUMMARY": json.dumps((type(processor).__doc__ or "").partition("\n")[0]),
        "WG_LAYOUT": ", ".join(map(repr, array("d", recipe.layout))) or "0",
        "WG_CONTROLS": ", \\\n    ".join(
            control(p, processor._controls.index(p), processor._parameters) for p in shown
        ),
    }
    return "".join(f"#define {macro} {value}\n" for macro, value in macros.items())


if __name__ == "__main__":
    print(header(sys.argv[1]), end="")
