# Whole pages on a processor: a small spotter, in under 45 minutes on two cores. It needs pages with
# line outlines: CASIA's, PAGE XML or ALTO. Every setting is described in hctr's docs/settings.md.
version: 1

ingest:
  train: []
  val: []
  test: {}
  val_fraction: 0.1
  skip_corrupt: false

synthesize:
  pages: 0  # the model makes small fresh pages in every epoch instead
  corpus: []
  font_samples: 8

language_model:
  transcripts: true
  corpus: []

models:
  spotter:
    network:
      architecture: spotter
      page_size: 720  # lines should end up about 40 pixels high; dense pages need more
      channels: [16, 32, 32, 32, 32]
      depths: [1, 1, 1, 1]
      fpems: 1
      pyramid: 16
      kernel_weight: 1.0
      height: 12
      stride: 4
      blocks: [2, 2]
      growth: 16
      features: 128
      attention: false
      dropout: 0
    preprocess: {stretch: 1.15}
    synthetic: {fresh: 1500, fresh_lines: 5, fresh_characters: 7}
    augment: {geometry: 0.6, ink: 0.5}
    search: {trials: 0, minutes: 4}
    train:
      minutes: 34
      batch_size: 2
      optimizer: muon
      learning_rate: 0.003
      weight_decay: 0.05
      warmup: 0.01
      clip_norm: 5
      loss_per: character

evaluate:
  bootstrap: 1000

promote:
  margin: 0.001
  require_interval: true
  max_cer: null

tracking:
  experiment: hctr
  registered_model: hctr
