# Every kernel, by name.

from libc.string cimport strcmp

from align cimport align_kernel
from chorus cimport chorus_kernel
from comb_pickup cimport comb_pickup_kernel
from flanger cimport flanger_kernel
from gain cimport gain_kernel
from kernel cimport Kernel
from leslie cimport leslie_kernel
from mesh cimport mesh_kernel
from network cimport network_kernel
from one_pole cimport one_pole_kernel
from reverb cimport reverb_kernel
from soft_clip cimport soft_clip_kernel
from string_resonator cimport string_resonator_kernel
from string_synth cimport string_synth_kernel
from sympathetic cimport sympathetic_kernel
from tube cimport tube_kernel


cdef inline bint find_kernel(const char* name, Kernel* kernel) noexcept nogil:
    if strcmp(name, "Align") == 0:
        kernel[0] = align_kernel()
    elif strcmp(name, "Chorus") == 0:
        kernel[0] = chorus_kernel()
    elif strcmp(name, "CombPickup") == 0:
        kernel[0] = comb_pickup_kernel()
    elif strcmp(name, "Flanger") == 0:
        kernel[0] = flanger_kernel()
    elif strcmp(name, "Gain") == 0:
        kernel[0] = gain_kernel()
    elif strcmp(name, "HighpassFilter") == 0:
        kernel[0] = one_pole_kernel(True)
    elif strcmp(name, "LowpassFilter") == 0:
        kernel[0] = one_pole_kernel(False)
    elif strcmp(name, "SoftClip") == 0:
        kernel[0] = soft_clip_kernel()
    elif strcmp(name, "StringResonator") == 0:
        kernel[0] = string_resonator_kernel()
    elif strcmp(name, "StringSynth") == 0:
        kernel[0] = string_synth_kernel()
    elif strcmp(name, "Leslie") == 0:
        kernel[0] = leslie_kernel()
    elif strcmp(name, "Mesh") == 0:
        kernel[0] = mesh_kernel()
    elif strcmp(name, "Network") == 0:
        kernel[0] = network_kernel()
    elif strcmp(name, "SympatheticStrings") == 0:
        kernel[0] = sympathetic_kernel()
    elif strcmp(name, "Tube") == 0:
        kernel[0] = tube_kernel()
    elif strcmp(name, "WaveguideReverb") == 0:
        kernel[0] = reverb_kernel()
    else:
        return False
    return True
