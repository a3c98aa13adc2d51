"""Defines PercussionSynth, the instrument of bars, bells, membranes and cymbals."""

from .._core.native import Native
from .._core.playable import Instrument
from .._core.recipe import Recipe
from .._midi.score import Parts
from .._parameters.key_curve import Keyed
from .._parameters.kinds import Count, Number
from .._parameters.settings import Values
from .pieces import KEYS, Pieces, layout


class PercussionSynth(Native, Instrument):
    """A struck instrument: tuned bars or bells, or a kit with a drum or a cymbal on each key.

    By default, each key is a plain metal bar. Striking a piece that still rings adds to its sound.
    A continuous parameter can be a KeyCurve, or a dict of pitches, to vary from key to key. Call
    the instrument with MIDI to get audio.

    Example:
        >>> bars = wg.PercussionSynth(hardness=0.3, tremolo=0.5)
        >>> bars([wg.Note("C5"), wg.Note("G5", start=0.25)], duration=2).shape
        (2, 96000)
    """

    hardness: Keyed = Keyed(
        0.5, 0, 1, help="The hardness of the mallet; 0.5 is the one that the pieces describe"
    )
    decay: Keyed = Keyed(1, 0.05, 10, help="Multiplies the time for which every piece rings")
    release_seconds: Keyed = Keyed(
        120,
        0.02,
        120,
        "s",
        help="The time a damper takes to stop a note after its key is released; 120 is no damper",
        live=True,
        lazy=True,
    )
    pitch_fall: Keyed = Keyed(
        1, 0, 4, help="Multiplies how far a drum's pitch falls after a hard stroke"
    )
    snares: Keyed = Keyed(1, 0, 1, help="How freely snares and jingles rattle; at 0, they ring")
    tremolo: Keyed = Keyed(0, 0, 1, help="The depth of a vibraphone's tremolo", live=True)
    tremolo_hz: Number = Number(4.5, 0.1, 12, "Hz", help="The tremolo's rate")
    variation: Keyed = Keyed(0.3, 0, 1, help="How much strokes differ in level and tone")
    tuning_cents: Keyed = Keyed(0, -1200, 1200, "cents", help="Moves the pitch of a piece's modes")
    pan: Keyed = Keyed(
        0,
        -1,
        1,
        help="The stereo position, from left at -1 to right at 1; MIDI pan is added to it",
        live=True,
        lazy=True,
    )
    gain_db: Keyed = Keyed(
        0,
        -60,
        24,
        "dB",
        help="The output gain; at 0, a mode of 0 dB starts at -26 dBFS RMS at velocity 100",
        live=True,
        lazy=True,
    )
    voices: Count = Count(
        64, 1, 128, help="How many pieces can ring at once; one more replaces the quietest", glide=0
    )
    seed: Count = Count(
        0, 0, 2**32 - 1, help="The seed of the random differences between strokes", glide=0
    )
    bars: Pieces = Pieces((), help="Tuned pieces; each key plays the nearest, at its own pitch")
    kit: Pieces = Pieces((), help="Untuned pieces, each of which is played by its own key alone")
    kit_changes: Pieces = Pieces(
        (), help="Pieces that take the place of those in `kit` on their keys, or add keys to it"
    )

    @property
    def _parts(self) -> Parts:
        return "drums" if (self.kit or self.kit_changes) and not self.bars else "pitched"

    def _recipe(self, values: Values, sample_rate: float, channels: int) -> Recipe:
        pieces = layout(values["bars"], values["kit"], values["kit_changes"])
        keys = {round(piece["pitch"]) for piece in (*values["kit"], *values["kit_changes"])}
        silent = bytes(key not in keys for key in range(KEYS if keys and not values["bars"] else 0))
        return self._plain_recipe._replace(layout=pieces, silent_keys=silent)
