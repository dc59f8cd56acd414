# Your own data on a processor: the pretrained model tuned, and the faster swift as its student.
# `dvc repro` takes under 20 minutes on two cores.
# Every setting is described in hctr's docs/settings.md.
version: 1

ingest:
  train: []
  val: []
  test: {}
  unlabelled: []  # folders of line images, which tuned labels for swift
  val_fraction: 0.1
  val_characters: 1000
  skip_corrupt: false

synthesize:
  lines: 0  # the models make fresh lines in every epoch instead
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
  tuned:
    start_from: {model: pretrained, alphabet: auto}
    synthetic: {fresh: 1500, fresh_characters: 8}
    augment: {geometry: 0.9, ink: 0.7, paper: 1}
    search: {trials: 0, minutes: 2}
    train:
      minutes: 4.5
      epochs: 10
      batch_pixels: 150000
      optimizer: adamw
      learning_rate: 0.0001
      schedule: cosine
      warmup: 0.05
      clip_norm: 1
      loss_per: character
    # A few hundred sentences teach the hands, but would make the last layers learn the text by heart.
    for_prose:
      start_from.freeze: [stage3, neck]
      start_from.blend: 0.6
      start_from.tolerance: 0.1 # the noise of a small validation set
      augment: {geometry: 0.6, ink: 0.5, paper: 1}
      train.optimizer: whitened
      train.learning_rate: 0.003
      train.epochs: 1
      synthetic.fresh: 0
  swift:
    network: {architecture: swift, height: 32, width: 0.75, dropout: [0.0, 0.0, 0.0]}
    teacher: {model: tuned, features: 0.25}
    preprocess: {normalize: contrast, padding: white, level: true}
    synthetic: {fresh: 11000, fresh_characters: 6}
    augment: {geometry: 0.9, ink: 0.7, paper: 1}
    mixup: {enabled: false}
    search:
      trials: 0
      minutes: 2
      mixup: false  # it pays over many epochs of the same lines
      space: {train.learning_rate: {low: 1.0e-3, high: 1.0e-2, log: true}}
    train:
      minutes: 10.5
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
  beam: 8

promote:
  margin: 0.001
  require_interval: true
  max_cer: null
  fast_margin: 0.02

tracking:
  experiment: hctr
  registered_model: hctr
