# IAM with the settings of the gated FCN and mixup papers, for a GPU. Give the split lists:
# --train splits/train.txt --val splits/valid.txt --test splits/test.txt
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
  gfcn:
    network: {architecture: gfcn}
    preprocess: {normalize: standard, padding: white}
    search: {trials: 0}
    train:
      optimizer: adam
      learning_rate: 1.0e-4
      batch_size: 2
      schedule: constant
      early_stopping: 50
      epochs: 1000

  cnn-lstm:  # the gated FCN paper's baseline
    network: {architecture: cnn-lstm}
    preprocess: {normalize: standard, padding: white}
    search: {trials: 0}
    train:
      optimizer: rmsprop
      learning_rate: 3.0e-4
      batch_size: 16
      schedule: constant
      early_stopping: 80
      epochs: 1000

  gated-crnn:
    network: {architecture: gated-crnn}
    preprocess: {normalize: standard, padding: white}
    mixup: {enabled: true, alpha: 0.5}
    search: {trials: 0}
    train:
      optimizer: rmsprop
      learning_rate: 4.0e-4
      batch_size: 8
      schedule: constant
      early_stopping: 200
      epochs: 2000

evaluate:
  bootstrap: 1000

promote:
  margin: 0.001
  require_interval: true
  max_cer: null

tracking:
  experiment: iam
  registered_model: iam
