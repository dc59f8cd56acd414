# A few hundred lines of your own: the pretrained model tuned, in 5 to 15 minutes on two cores.
# Every setting is described in hctr's docs/settings.md.
version: 1

ingest:
  train: []
  val: []
  test: {}
  val_fraction: 0.1
  val_characters: 1000
  skip_corrupt: false

synthesize:
  cut: false

language_model:
  transcripts: true
  corpus: []
  order: 5

models:
  tuned:
    start_from: {model: pretrained, alphabet: auto}
    augment: {geometry: 0.9, ink: 0.7, paper: 1}
    search: {trials: 0, minutes: 2}
    train:
      minutes: 3
      epochs: 15
      batch_pixels: 100000
      optimizer: adamw
      learning_rate: 0.0002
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
      train.minutes: 5

evaluate:
  bootstrap: 1000
  votes: true

promote:
  margin: 0.001
  require_interval: true
  max_cer: null

tracking:
  experiment: hctr
  registered_model: hctr
