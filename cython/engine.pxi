# The extension module. _baseline.pyx and _avx2.pyx are this same source, built with other flags.

cimport cython

from align cimport ALIGN_LONGEST
from rail cimport STIFF_SECTIONS
from simd cimport cpu_has_avx2
from string_design cimport SHORTEST_PERIOD
from string_model cimport ATTACK_OCTAVES, FITTED_PARTIALS, MODEL_PARTIALS
from voice_pool cimport MIDI_PORTS

include "mailbox.pxi"
include "nodes.pxi"
include "rack.pxi"
include "quantize.pxi"
include "deck.pxi"

VECTOR_LANES = <int>LANES
LONGEST_ALIGNMENT = <int>ALIGN_LONGEST
SHORTEST_STRING = <int>SHORTEST_PERIOD
STIFF_SAMPLES = <int>STIFF_SECTIONS
MIDI_PORT_COUNT = <int>MIDI_PORTS
MODEL_SIZES = <int>MODEL_PARTIALS, <int>FITTED_PARTIALS, <int>ATTACK_OCTAVES
CPU_HAS_AVX2 = cpu_has_avx2()
