# The papers' settings on the whole of CASIA-HWDB, for GPUs. hctr's docs/casia.md says where to
# get the archives, and what this costs: days of GPU time. `hctr plan` estimates it for your GPU.
# docs/papers.md says which values the papers leave open.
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
  lines: 173383
  pages: 0  # the spotter paper's second experiment has 20000
  height: 128
  enlarge: false
  corpus: []
  writers: mixed

language_model:
  transcripts: false  # validation repeats the training pages' texts, and ICDAR 2013 does not
  corpus: []

models:
  vgg16:
    network: {architecture: vgg16, dropout: [0.0, 0.3, 0.3, 0.3, 0.9]}
    preprocess: {enlarge: false}
    search: {trials: 0}
    train:
      optimizer: sgd
      learning_rate: 4.0e-5
      rate_scaling: linear
      momentum: 0.9
      weight_decay: 2.5e-5
      batch_size: 4
      schedule: plateau
      decay_factor: 0.1
      decay_epochs: 5
      early_stopping: 12
      epochs: 50
      checkpoint_minutes: 10

  resnet1111:
    network: {architecture: resnet1111, dropout: [0.0, 0.3, 0.3, 0.3, 0.9]}
    preprocess: {enlarge: false}
    search: {trials: 0}
    train:
      optimizer: sgd
      learning_rate: 4.0e-5
      rate_scaling: linear
      momentum: 0.9
      weight_decay: 2.5e-5
      batch_size: 4
      schedule: plateau
      decay_factor: 0.1
      decay_epochs: 5
      early_stopping: 12
      epochs: 50
      checkpoint_minutes: 10

  resnet1221:
    network: {architecture: resnet1221, dropout: [0.0, 0.3, 0.3, 0.3, 0.9]}
    preprocess: {enlarge: false}
    search: {trials: 0}
    train:
      optimizer: sgd
      learning_rate: 4.0e-5
      rate_scaling: linear
      momentum: 0.9
      weight_decay: 2.5e-5
      batch_size: 4
      schedule: plateau
      decay_factor: 0.1
      decay_epochs: 5
      early_stopping: 12
      epochs: 50
      checkpoint_minutes: 10

  resnet1331:
    network: {architecture: resnet1331, dropout: [0.0, 0.3, 0.3, 0.3, 0.9]}
    preprocess: {enlarge: false}
    search: {trials: 0}
    train:
      optimizer: sgd
      learning_rate: 4.0e-5
      rate_scaling: linear
      momentum: 0.9
      weight_decay: 2.5e-5
      batch_size: 4
      schedule: plateau
      decay_factor: 0.1
      decay_epochs: 5
      early_stopping: 12
      epochs: 50
      checkpoint_minutes: 10

  resnet2451:
    network: {architecture: resnet2451, dropout: [0.0, 0.3, 0.3, 0.3, 0.9]}
    preprocess: {enlarge: false}
    search: {trials: 8, share: 0.1, epochs: 10, mixup: false}  # the first has the paper's dropout
    train:
      optimizer: sgd
      learning_rate: 4.0e-5
      rate_scaling: linear
      momentum: 0.9
      weight_decay: 2.5e-5
      batch_size: 4
      schedule: plateau
      decay_factor: 0.1
      decay_epochs: 5
      early_stopping: 12
      epochs: 50
      checkpoint_minutes: 10

  gfcn:
    network: {architecture: gfcn, dropout: [0.4, 0.4, 0.4]}
    preprocess: {normalize: standard, padding: white}
    synthetic: {stored: false}  # this paper trains on real lines only
    search: {trials: 0}
    train:
      optimizer: adam
      learning_rate: 1.0e-4
      rate_scaling: sqrt
      batch_size: 2
      schedule: constant
      early_stopping: 50
      epochs: 200
      checkpoint_minutes: 10

  gated-crnn:
    network: {architecture: gated-crnn, dropout: [0.0, 0.5, 0.5, 0.5]}
    preprocess: {normalize: standard, padding: white}
    mixup: {enabled: true, alpha: 0.5, positions: [input, conv4, conv8]}
    synthetic: {stored: false}  # this paper trains on real lines only
    search: {trials: 8, share: 0.1, epochs: 60}  # the first has the paper's mixup
    train:
      optimizer: rmsprop
      learning_rate: 4.0e-4
      rate_scaling: sqrt
      batch_size: 8
      schedule: constant
      early_stopping: 200
      epochs: 400
      checkpoint_minutes: 10

  resnet-gru:
    network: {architecture: resnet-gru, dropout: [0.0, 0.0, 0.0, 0.0]}
    preprocess: {padding: white}
    search: {trials: 0}
    train:
      optimizer: adam
      learning_rate: 1.0e-3
      rate_scaling: sqrt
      batch_size: 128
      schedule: constant
      early_stopping: 10
      epochs: 50
      checkpoint_minutes: 10

  densenet-tcn:
    network: {architecture: densenet-tcn, dropout: [0.0, 0.1, 0.1]}
    preprocess: {padding: white}
    synthetic: {stored: false}  # this paper trains on real lines only
    search: {trials: 0}
    train:
      optimizer: adam
      learning_rate: 1.0e-4
      rate_scaling: sqrt
      batch_size: 8
      schedule: step
      decay_factor: 0.9
      decay_epochs: 2
      epochs: 50
      checkpoint_minutes: 10

  spotter:
    network: {architecture: spotter, scale_by: writing, dropout: [0.0, 0.1, 0.1]}
    augment: {geometry: 0.5, ink: 0.5}
    search: {trials: 0}
    train:
      optimizer: adam
      learning_rate: 1.0e-4
      rate_scaling: sqrt
      batch_size: 1  # four pages to an update, in the memory of one
      accumulate: 4
      loss_per: character
      schedule: step
      decay_factor: 0.9
      decay_epochs: 2
      epochs: 50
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
