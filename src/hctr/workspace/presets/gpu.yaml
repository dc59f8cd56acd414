# Our recipe for one 24 GB GPU and one night: about nine hours of training, on CASIA-HWDB or, with
# --train, on any large set. hctr's docs/casia.md gives the reason for each choice.
version: 1

ingest:
  train:
    - data/HWDB2.0Train.zip
    - data/HWDB2.1Train.zip
    - data/HWDB2.2Train.zip
    - data/Gnt1.0TrainPart1.zip
    - data/Gnt1.0TrainPart2.zip
    - data/Gnt1.0TrainPart3.zip
    - data/Gnt1.0Test.zip
    - data/Gnt1.1TrainPart1.zip
    - data/Gnt1.1TrainPart2.zip
    - data/Gnt1.1Test.zip
    - data/Gnt1.2TrainPart1.zip
    - data/Gnt1.2TrainPart2.zip
    - data/Gnt1.2Test.zip
  val:
    - data/HWDB2.0Test.zip
    - data/HWDB2.1Test.zip
    - data/HWDB2.2Test.zip
  test:
    icdar2013:
      - data/competition
  expected_characters: 7373
  skip_corrupt: true  # 767-f.gnt is damaged in the official archive

synthesize:
  lines: 0  # the models make fresh lines in every epoch instead
  height: 96
  corpus: []
  writers: mixed
  cut: auto

language_model:
  transcripts: true
  hold_out: true  # CASIA's validation pages repeat the training texts, and ICDAR 2013 does not
  corpus: []  # name a large text here: it gains more than anything else
  order: 5

models:
  scratch:  # no outside weights, so its figures compare with the papers'
    network:
      architecture: resnet2451
      height: 64
      squeeze_excitation: true
      dropout: [0.0, 0.1, 0.1, 0.2, 0.5]
    preprocess: {normalize: contrast, padding: white, level: true}
    synthetic: {fresh: 170000}
    augment: {geometry: 0.7, ink: 0.7, paper: 0.5}
    mixup: {enabled: false}
    search:
      trials: 12
      minutes: 8
      share: 0.02
      prune: true
      mixup: false  # it pays over many epochs of the same lines, and most of these are new
      space: {train.learning_rate: {low: 3.0e-4, high: 3.0e-3, log: true}}
    train:
      minutes: 330
      batch_pixels: 2000000
      optimizer: muon
      learning_rate: 0.001
      rate_scaling: sqrt
      weight_decay: 0.05
      schedule: cosine
      warmup: 0.02
      clip_norm: 5
      loss_per: character
      checkpoint_minutes: 10

  tuned:  # its start has probably seen CASIA-HWDB, so its figures do not
    start_from: {model: pretrained, freeze: [], freeze_head: false, blend: 1}
    synthetic: {fresh: 85000}
    augment: {geometry: 0.9, ink: 0.7, paper: 1}
    search: {trials: 0, minutes: 8, share: 0.02}
    train:
      minutes: 120
      batch_pixels: 1500000
      optimizer: adamw
      learning_rate: 0.0002
      rate_scaling: sqrt
      schedule: cosine
      warmup: 0.05
      clip_norm: 1
      loss_per: character
      checkpoint_minutes: 10

evaluate:
  bootstrap: 1000
  int8: false  # trying it would read the validation lines twice on the processor

promote:
  margin: 0.001
  require_interval: true
  max_cer: null

# CASIA's sizes, for `hctr plan` before the data is there.
plan:
  lines: 41781
  val_lines: 10449
  pages: 4076
  isolated_characters: 3120000
  classes: 7373
  line_characters: 26
  line_width: 1750
  line_height: 95

tracking:
  experiment: casia
  registered_model: casia
