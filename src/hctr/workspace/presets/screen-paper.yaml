# The screen-text paper's four networks at its size, on a million generated lines, for a GPU.
# Give screenshots and their texts with --test. `screen` is the preset for a processor.
version: 1

ingest:
  screen:
    lines: 1000000
    val_lines: 10000
    fonts: []  # files or folders; the paper has 28 fonts

synthesize:
  cut: false

language_model: {transcripts: false, corpus: []}  # generated text is random

models:
  alexnet-gru:
    network: {architecture: alexnet-gru}
    preprocess: {normalize: contrast, padding: white}
    train:
      optimizer: adam
      learning_rate: 1.0e-3
      batch_size: 128
      schedule: constant
      early_stopping: 10
      epochs: 50

  googlenet-gru:
    network: {architecture: googlenet-gru}
    preprocess: {normalize: contrast, padding: white}
    train:
      optimizer: adam
      learning_rate: 1.0e-3
      batch_size: 128
      schedule: constant
      early_stopping: 10
      epochs: 50

  vgg-gru:
    network: {architecture: vgg-gru}
    preprocess: {normalize: contrast, padding: white}
    train:
      optimizer: adam
      learning_rate: 1.0e-3
      batch_size: 128
      schedule: constant
      early_stopping: 10
      epochs: 50

  resnet-gru:
    network: {architecture: resnet-gru}
    preprocess: {normalize: contrast, padding: white}
    train:
      optimizer: adam
      learning_rate: 1.0e-3
      batch_size: 128
      schedule: constant
      early_stopping: 10
      epochs: 50

evaluate:
  bootstrap: 1000

promote:
  margin: 0.001
  require_interval: true
  max_cer: null

tracking:
  experiment: screen-paper
  registered_model: screen-paper
