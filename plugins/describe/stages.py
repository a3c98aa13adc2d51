"""Finds what a kernel needs from Python, for every sample rate, since a plugin has no Python."""

import copy
import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wgplug import Network
from wgplug._common.audio import HIGHEST_RATE, LOWEST_RATE
from wgplug._common.messages import collecting_warnings
from wgplug._core.graph import Builder, Recipe
from wgplug._core.native import Native
from wgplug._core.stream import LONGEST_TAIL_SECONDS
from wgplug._networks.exciters import Exciter

# A layout that depends on the sample rate, as a network's does, is worked out for each of these.
RATES = (
    *(LOWEST_RATE, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000),
    *(88200, 96000, 128000, 176400, 192000, 352800, HIGHEST_RATE),
)
USUAL_RATE = 48000

# Every effect is given this much more tail, in which its filters settle. The slowest of those are
# the ones that block DC.
SETTLING_SECONDS = 0.3
# A network's tail is measured with noise. A tone at one of its resonances would ring for longer.
NETWORK_TAIL_MARGIN = 2


class Layout(NamedTuple):
    """A kernel's layout, and the range of sample rates that it is for."""

    lowest_rate: float
    highest_rate: float
    numbers: bytes


def recipe_at(stage: Native, rate: float) -> Recipe:
    """Return the kernel, the settings and the layout with which a stage runs in stereo."""
    builder = Builder(rate, 2, 1, None, restart=True, whole=False, idle=True)
    with collecting_warnings():  # They are about rates that the host may never use.
        return stage._recipe(stage._settings.values, builder)


def recipe_and_layouts(stage: Native) -> tuple[Recipe, list[Layout]]:
    """Return a stage's recipe and its layouts. Rates in a row with the same one share a range."""
    recipes: dict[int, Recipe | None] = {}
    for rate in RATES:
        try:
            recipes[rate] = recipe_at(stage, rate)
        except ValueError:
            recipes[rate] = None
    # If no rate will do, the last call raises the reason.
    recipe = next(filter(None, recipes.values()), None) or recipe_at(stage, USUAL_RATE)
    layouts = []
    for numbers, run in groupby(RATES, lambda rate: getattr(recipes[rate], "layout", None)):
        rates = list(run)
        if numbers is not None:
            layouts.append(Layout(rates[0], rates[-1], numbers))
    return recipe, layouts


def fixed_tail_seconds(stage: Native, recipe: Recipe, layouts: list[Layout]) -> float:
    """Return the part of a stage's tail that engine/tail.h cannot find from its parameters."""
    if stage.is_instrument:
        return math.inf  # A pedal or a bow may hold a note for ever.
    seconds = recipe.memory_seconds + SETTLING_SECONDS
    if not isinstance(stage, Network):
        return seconds
    if any(isinstance(part, Exciter) for part in stage.junctions.values()):
        return math.inf  # It has an exciter, so it sounds with no input.
    rate = round(min((x.lowest_rate for x in layouts), key=lambda r: abs(r - USUAL_RATE)))
    noise = np.random.default_rng(0).uniform(-1, 1, rate)
    wet = copy.copy(stage)
    wet.mix = 1
    with collecting_warnings():
        rung = len(wet(noise, rate, tail=True)) / rate - 1
    is_endless = rung >= LONGEST_TAIL_SECONDS - seconds
    return math.inf if is_endless else seconds + NETWORK_TAIL_MARGIN * rung
