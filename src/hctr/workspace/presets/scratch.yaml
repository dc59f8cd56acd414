# Your own data with no outside weights: `dvc repro` takes under 20 minutes on two cores.
# Every setting is described in hctr's docs/settings.md.
version: 1

ingest:
  train: []
  val: []
  test: {}
  val_fraction: 0.1
  skip_corrupt: false

synthesize:
  lines: 0  # the model makes fresh lines in every epoch instead
  height: 60
  corpus: []
  writers: mixed
  cut: auto
  font_samples: 8

language_model:
  transcripts: true
  corpus: []
  order: 5

models:
  swift:
    network: {architecture: swift, height: 40, width: 0.75, dropout: [0.0, 0.1, 0.15]}
    preprocess: {normalize: contrast, padding: white, level: true}
    synthetic: {fresh: 6000, fresh_characters: 6}
    augment: {geometry: 0.9, ink: 0.7, paper: 1}
    mixup: {enabled: false}
    search:
      trials: 0
      minutes: 2
      mixup: false  # it pays over many epochs of the same lines
      space: {train.learning_rate: {low: 1.0e-3, high: 1.0e-2, log: true}}
    train:
      minutes: 16.5
      epochs: 100
      batch_pixels: 100000
      optimizer: muon
      learning_rate: 0.0025
      weight_decay: 0.05
      schedule: cosine
      warmup: 0.02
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
