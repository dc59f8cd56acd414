# Digit strings such as ORAND-CAR and CVL, with the screen-text paper's network, for a GPU.
# Give ORAND-CAR's lists or CVL's folders with --train and --test.
version: 1

ingest:
  train: []
  val: []
  test: {}
  val_fraction: 0.1

synthesize:
  cut: false

language_model:
  transcripts: false  # the papers' figures are without one
  corpus: []

models:
  resnet-gru:
    network: {architecture: resnet-gru}
    preprocess: {padding: white}
    search: {trials: 0}
    train:
      optimizer: adam
      learning_rate: 1.0e-3
      batch_size: 128
      schedule: constant
      early_stopping: 50
      epochs: 500

evaluate:
  bootstrap: 1000

promote:
  margin: 0.001
  require_interval: true
  max_cer: null

tracking:
  experiment: digits
  registered_model: digits
