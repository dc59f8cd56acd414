# Your own data on a processor: `dvc repro` takes under 20 minutes on two cores.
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
  height: 48
  corpus: []
  writers: mixed

language_model:
  transcripts: true
  corpus: []
  order: 5

models:
  swift:
    network: {architecture: swift, height: 48, width: 1.0, dropout: [0.0, 0.1, 0.2]}
    preprocess: {normalize: contrast, padding: white, stretch: 1.0}
    synthetic: {fresh: 6000, fresh_characters: 6}
    augment: {geometry: 1.0, ink: 1.0}
    mixup: {enabled: false}
    search: {trials: 0, minutes: 2}
    train:
      minutes: 15
      epochs: 100
      batch_size: 16
      optimizer: muon
      learning_rate: 0.002
      weight_decay: 0.05
      schedule: cosine
      warmup: 0.02
      clip_norm: 5
      loss_per: character

evaluate:
  bootstrap: 1000

promote:
  margin: 0.001
  max_cer: null

tracking:
  experiment: hctr
  registered_model: hctr
