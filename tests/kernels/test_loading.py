"""What `import wgplug` loads."""

from processes import python


def test_the_environment_chooses_the_build():
    assert "baseline" in python("-m", "wgplug", "--version", WGPLUG_KERNELS="baseline").stdout
    assert "WGPLUG_KERNELS is 'neon'" in python("-c", "import wgplug", WGPLUG_KERNELS="neon").stderr


def test_import_loads_no_library_but_numpy():
    script = "import sys, wgplug as wg; wg.Chain([wg.Chorus()])([0.0], 8000); print(*sys.modules)"
    loaded = set(python("-c", script).stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"mido", "pedalboard", "rich", "scipy", "soundfile", "tomli_w", "typer"}
