# Zensical's settings for `make site`. tools/site/gather.py first fills build/manual.
site_name: wgplug
site_description: Audio effects and instruments built from digital waveguides
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false

theme:
  variant: classic
  font: false
  palette:
    primary: blue grey
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra_css: [style/site.css]

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins: [search]

nav:
  - Home:
      - index.md
      - limits.md
      - performance.md
      - accuracy.md
      - changelog.md
  - Tutorials:
      - tutorials/pipeline.md
      - tutorials/batch.md
      - tutorials/benchmark.md
      - tutorials/midi.md
  - Gallery:
      - gallery/effects.md
      - gallery/instruments.md
  - Guides:
      - Chains:
          - chains.md
          - presets.md
          - from-pedalboard.md
          - augmentation.md
          - own-effects.md
      - Effects:
          - effects.md
          - reverb.md
          - resonators.md
          - convolution.md
          - delay-and-pitch.md
          - dynamics.md
          - filters.md
      - Instruments:
          - instruments.md
          - strings.md
          - winds.md
          - organs.md
          - synths.md
          - percussion.md
          - sections.md
          - ensembles.md
          - midi.md
          - realism.md
      - Files:
          - command-line.md
          - files.md
          - reading.md
          - writing.md
          - loudness.md
          - data-sets.md
      - Playing:
          - audition.md
          - live.md
          - plugins.md
      - Your own instruments:
          - calibration.md
          - sample-packs.md
          - calibrating-strings.md
          - calibrating-winds.md
          - calibrating-percussion.md
          - networks.md
          - physical-networks.md
          - playing-networks.md
  - Reference:
      - reference/chains.md
      - reference/effects.md
      - reference/instruments.md
      - reference/network-parts.md
      - reference/jobs.md
      - reference/commands.md
  - Contributing:
      - contributing.md
      - architecture.md
      - refitting.md
      - glossary.md
