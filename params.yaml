# The demo: a small network from each paper, on writers simulated from fonts. It needs no download,
# and its figures say nothing of real handwriting. Every setting is in hctr's docs/settings.md.
version: 1

ingest:
  simulate: {characters: 20, writers: 60, test_writers: 10, lines_per_writer: 8}
  val_fraction: 0.15

synthesize:
  lines: 600
  height: 32

language_model: {transcripts: true, order: 3}

models:
  swift:
    network: {architecture: swift, height: 32, width: 0.5, dropout: [0.0, 0.1, 0.2]}
    preprocess: {normalize: contrast, padding: white}
    synthetic: {stored: true, fresh: 1000, fresh_characters: 3}
    augment: {geometry: 0.3, ink: 0.3}
    search: {trials: 2, epochs: 1}
    train: {epochs: 1, batch_size: 8, optimizer: muon, learning_rate: 0.002, warmup: 0.05}

  resnet1111:
    network: {architecture: resnet1111, height: 32, width: 0.125, dropout: [0, 0, 0, 0, 0.2]}
    preprocess: {normalize: contrast, padding: white}
    synthetic: {stored: true, fresh: 1000, fresh_characters: 3}
    augment: {geometry: 0.3, ink: 0.3}
    train: {epochs: 1, batch_size: 8, optimizer: muon, learning_rate: 0.002, warmup: 0.05}

  gfcn:
    network:
      architecture: gfcn
      height: 32
      channels: [8, 16, 32, 32, 96]
      stride: 8
      norm: layer
      open_gates: true
      ending_gates: 1
      dropout: 0
    preprocess: {normalize: contrast, padding: white}
    synthetic: {stored: true, fresh: 1000, fresh_characters: 3}
    augment: {geometry: 0.3, ink: 0.3}
    train: {epochs: 1, batch_size: 8, optimizer: muon, learning_rate: 0.004, warmup: 0.05}

  gated-crnn:
    network: {architecture: gated-crnn, height: 64, norm: batch, dropout: [0, 0.1, 0.1, 0.1]}
    preprocess: {normalize: contrast, padding: white}
    synthetic: {stored: true, fresh: 1000, fresh_characters: 3}
    augment: {geometry: 0.3, ink: 0.3}
    mixup: {enabled: true, skip_probability: 0.5}
    train: {epochs: 1, batch_size: 8, optimizer: muon, learning_rate: 0.003, warmup: 0.05}

  resnet-gru:
    network: {architecture: resnet-gru, width: 0.125, stride: 8, gru_layers: 1}
    preprocess: {normalize: contrast, padding: white}
    synthetic: {stored: true, fresh: 1000, fresh_characters: 3}
    augment: {geometry: 0.3, ink: 0.3}
    train: {epochs: 1, batch_size: 8, optimizer: muon, learning_rate: 0.003, warmup: 0.05}

  densenet-tcn:
    network:
      architecture: densenet-tcn
      height: 32
      width: 0.125
      growth: 16
      blocks: [1, 2, 2]
      dropout: 0
    preprocess: {normalize: contrast, padding: white}
    synthetic: {stored: true, fresh: 1000, fresh_characters: 3}
    augment: {geometry: 0.3, ink: 0.3}
    train: {epochs: 1, batch_size: 8, optimizer: muon, learning_rate: 0.002, warmup: 0.05}

  spotter:
    network:
      architecture: spotter
      page_size: 320
      channels: [8, 16, 16, 32, 32]
      depths: [1, 1, 1, 1]
      fpems: 1
      pyramid: 8
      kernel_weight: 1.0
      height: 8
      stride: 4
      blocks: [1, 1]
      growth: 16
      features: 64
      attention: false
      dropout: 0
    preprocess: {stretch: 1.4}
    synthetic: {fresh: 400, fresh_lines: 5, fresh_characters: 4}
    augment: {geometry: 0.3, ink: 0.3}
    train: {epochs: 2, batch_size: 1, optimizer: muon, learning_rate: 0.004, warmup: 0.05, loss_per: character}

evaluate:
  bootstrap: 1000
  int8: false

promote:
  margin: 0.001
  require_interval: true
  max_cer: null

tracking:
  experiment: hctr
  registered_model: hctr
