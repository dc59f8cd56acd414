# Printed text in screenshots, learnt from generated lines in under an hour on two cores. Then:
# hctr read --page SCREENSHOT. Every setting is described in hctr's docs/settings.md.
version: 1

ingest:
  screen:
    lines: 120000
    val_lines: 1000
    fonts: []  # files or folders; none means the fonts installed with hctr
    spaces: false

synthesize:
  cut: false

language_model: {transcripts: false, corpus: []}  # generated text is random

models:
  resnet-gru:
    network:
      architecture: resnet-gru
      channels: [16, 16, 48, 128, 96]
      stride: 8
      gru_layers: 1
    preprocess: {normalize: contrast, padding: white, stretch: 0.875}
    augment: {geometry: 0.4, ink: 0.3}
    train:
      minutes: 30
      batch_pixels: 100000
      optimizer: muon
      learning_rate: 0.003
      weight_decay: 0.03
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
  experiment: screen
  registered_model: screen
