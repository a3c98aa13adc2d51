# The parameters and the layout of wgplug.NetworkSynth. wgplug/_networks/synth_layout.py writes it.

from waveguide.rail cimport Row

cdef struct NetworkSynthValues:  # the values of the network's parts follow these
    double attack_seconds, release_seconds, vibrato_cents, vibrato_hz, mono, tuning_cents
    double pan, gain_db, voices

cdef enum:  # how a player plays
    STRIKES = 0  # with a hammer, a pluck, or a pulse at the inputs
    BOWS = 1
    BLOWS = 2

# This is followed by the designs, the players, the keys, and then plain numbers, which begin
# with the first design's NetworkLayout.
cdef struct NetworkSynthLayout:
    double designs, players, keys  # with no keys, each note has a copy of the network
    double values                  # of the network's parts
    double likeness                # the same for the same keys
    double highest                 # a note above this pitch is played octaves lower

cdef struct DesignLayout:  # the network at one sample rate
    double at          # where its NetworkLayout is among the numbers
    double pitch       # that a copy sounds, when it is run at that rate
    double gain        # that makes a note as loud as other instruments'

cdef struct PlayerLayout:  # one exciter, or all of them in a copy
    double manner
    double pulses  # 1 if the network has nothing to excite it, so its inputs are struck
    Row reach      # the indices of the GuideValues of its own waveguides

cdef struct KeyLayout:  # one way to play a pitch
    double pitch, player
    double cents, gain
    double stop     # the factor on the length of the first of the player's waveguides
    Row changes     # pairs of an index among the values, and what the key sets it to
