# The extension module that hosts the engine for Python: on arrays, and in an audio callback.
#
# The engine is in cython/runtime, and the kernels are in the modules of families/. The files that
# are included here share this module's scope and its cimports.

from functools import update_wrapper
from threading import RLock

from numpy import integer

from wgplug._kernels.edits import LATEST_EDIT
from wgplug._kernels.stopping import check_stop

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from cpython.pycapsule cimport PyCapsule_GetPointer
from cpython.pyport cimport PY_SSIZE_T_MAX
from cpython.ref cimport PyObject
from cpython.weakref cimport PyWeakref_NewRef
from libc.math cimport INFINITY, copysignf, exp, fabsf, log2, log10, rint
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from core.arena cimport Arena, arena_free, arena_take, arena_touch
from core.kernel cimport BLOCK, CHANNEL_BITS, TICK, Event, FindKernel, Span, loudest_sample
from dsp.delay_line cimport delay_head
from dsp.gating cimport gated_loudness
from dsp.meter cimport Metering, meter_finish, meter_init, meter_take_span
from dsp.phase_lock cimport Partials, Spectra, lock_phases
from effects.dynamics.brickwall cimport (
    LONGEST_LOOKAHEAD_MS, Brickwall, BrickwallValues, brickwall_init, brickwall_latency,
    brickwall_process, brickwall_reset, brickwall_update,
)
from instruments.note cimport ASLEEP, FADING, SOUNDING, Note
from instruments.voice_pool cimport (
    REUSE_VOICE, SLOTS, Repeat, VoiceKind, VoicePool, play_cues, pool_init, pool_play, pool_trim,
)
from midi.port cimport MidiPort
from midi.state cimport (
    DRUM_KIT, MidiState, midi_clear, midi_port, midi_take, sound_of, starts_a_note,
)
from runtime.buffer cimport (
    LONG_SPAN, STRIDE, Buffer, buffer_fit, buffer_free, buffer_init, buffer_trim, clear_rows,
)
from runtime.description cimport (
    ENSEMBLE, ENSEMBLE_PLACES, FIRST_EFFECT_PLACE, FOREIGN, HIGHEST_RATE, LOWEST_RATE,
    MOST_CHANNELS, PARALLEL, SERIES, STAGE, Part, PartKind, part_latency, part_tail,
)
from runtime.engine cimport Foresight, node_build, node_foresee, node_play, node_tidy, node_warm
from runtime.node cimport (
    NO_PIECE, NOTE_TOO_HIGH, OUT_OF_MEMORY, Host, Job, Node, Report, Run, Start, events_before,
    next_block, node_free, node_run,
)
from runtime.ring cimport Ring, ring_count, ring_read, ring_write
from runtime.stage cimport Leaf
from runtime.threads cimport acquire, release, seconds_now
from runtime.unit cimport Range, Setting, Unit
from simd.vector cimport (
    LANES, flush_denormals, load, restore_float_mode, store, unzip, vec, zip_sides,
)

cimport cython
cimport numpy as cnp

include "arrays.pxi"
include "events.pxi"
include "rehearsal.pxi"
include "description.pxi"
include "interrupts.pxi"
include "helpers.pxi"
include "mailbox.pxi"
include "tree.pxi"
include "runner.pxi"
include "calls.pxi"
include "setting.pxi"
include "vocoder.pxi"
include "quantize.pxi"
include "pcm.pxi"
include "memory_file.pxi"
include "levels.pxi"
include "timing.pxi"
include "input_queue.pxi"
include "callback.pxi"

VECTOR_LANES = <int>LANES
DRUMS = <int>DRUM_KIT
TICK_FRAMES = <int>TICK
