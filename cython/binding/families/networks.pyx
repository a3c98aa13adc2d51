# The family of processors that are built from scattering junctions. See family.pxi.

from instruments.network.network_synth cimport network_synth_kernel
from instruments.network.settings cimport (
    BLOWS, BOWS, STRIKES, DesignLayout, KeyLayout, NetworkSynthLayout, NetworkSynthValues,
    PlayerLayout,
)
from networks.exciters cimport BOW, HAMMER, JET, LIPS, NO_EXCITER, REED
from networks.mesh cimport MeshLayout, MeshValues, mesh_kernel
from networks.network cimport network_kernel
from networks.network_setup cimport JunctionLayout, NetworkLayout, NetworkValues, PortLayout
from networks.reverb cimport ReverbValues, reverb_kernel
from networks.sympathetic cimport SympatheticLayout, SympatheticValues, sympathetic_kernel
from networks.tube cimport TubeLayout, TubeValues, tube_kernel
from waveguide.rail cimport MOST_SECTIONS, STIFF_SECTIONS, TREBLE_HZ
from waveguide.rail_filters cimport WALL_SHELVES
from waveguide.shunt cimport ALWAYS, WHEN_CLOSED, WHEN_OPEN, ShuntLayout

include "family.pxi"


cdef public bint wg_find_in_networks(const char* name, void* found) noexcept nogil:
    return (
        offer(name, "Mesh", mesh_kernel(), found)
        or offer(name, "Network", network_kernel(), found)
        or offer(name, "NetworkSynth", network_synth_kernel(), found)
        or offer(name, "SympatheticStrings", sympathetic_kernel(), found)
        or offer(name, "Tube", tube_kernel(), found)
        or offer(name, "WaveguideReverb", reverb_kernel(), found)
    )


FIND = capsule_of(wg_find_in_networks)
PARAMETERS = {
    "Mesh": (<MeshValues*>places)[0],
    "Network": (<NetworkValues*>places)[0],
    "NetworkSynth": (<NetworkSynthValues*>places)[0],
    "SympatheticStrings": (<SympatheticValues*>places)[0],
    "Tube": (<TubeValues*>places)[0],
    "WaveguideReverb": (<ReverbValues*>places)[0],
}
LAYOUTS = {
    "DesignLayout": (<DesignLayout*>places)[0],
    "KeyLayout": (<KeyLayout*>places)[0],
    "NetworkSynthLayout": (<NetworkSynthLayout*>places)[0],
    "PlayerLayout": (<PlayerLayout*>places)[0],
    "JunctionLayout": (<JunctionLayout*>places)[0],
    "MeshLayout": (<MeshLayout*>places)[0],
    "NetworkLayout": (<NetworkLayout*>places)[0],
    "PortLayout": (<PortLayout*>places)[0],
    "ShuntLayout": (<ShuntLayout*>places)[0],
    "SympatheticLayout": (<SympatheticLayout*>places)[0],
    "TubeLayout": (<TubeLayout*>places)[0],
}
CHOICES = {
    "connected": {"always": ALWAYS, "open": WHEN_OPEN, "closed": WHEN_CLOSED},
    "manner": {"strikes": STRIKES, "bows": BOWS, "blows": BLOWS},
    "exciter": {
        "": NO_EXCITER, "Bow": BOW, "Reed": REED, "Hammer": HAMMER, "Lips": LIPS, "Jet": JET,
    },
}
SIZES = {
    "MOST_SECTIONS": MOST_SECTIONS,
    "STIFF_SECTIONS": STIFF_SECTIONS,
    "TREBLE_HZ": TREBLE_HZ,
    "WALL_SHELVES": WALL_SHELVES,
}
