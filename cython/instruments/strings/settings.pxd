# The parameters of wgplug.StringSynth, by their names there.

cdef struct SynthValues:
    double decay_seconds, brightness, inharmonicity, excite_position, pickup_position
    double excitation, voices, seed
    double hardness, variation, release_seconds, body, body_hz, knock
    double strings, detune_cents, polarisation, bridge_loss_db
    double longitudinal, longitudinal_ratio, buzz, feedback, feedback_harmonic
    double vibrato_cents, vibrato_hz, pan, width, gain_db
    double resonance, residual, sympathy, phantom, tuning_cents, formant_db, formant_fall_seconds
    double attack_seconds, bow_noise, bow_dynamics, legato, vibrato_delay_seconds, wander
    double amplifier, drive_db, pickup_hz, rebound
    double players, spread_cents, spread_seconds, spread_pan, technique, key_switch, tremolo_hz
    double even_repeats, amplifier_dynamics, rattle
    double bow_bite

cdef enum:  # the values of `excitation`. Plugin hosts have saved these numbers.
    PLUCK = 0
    STRIKE = 1
    BOW = 2

cdef enum:  # the values of `technique`
    ORDINARY = 0
    PALM_MUTE = 1
    HARMONIC = 2
    HAMMER_ON = 3
    TREMOLO = 4
    PIZZICATO = 5
    STRING_TECHNIQUES = 6
