# Moysset and Messina: Manifold Mixup Improves Text Recognition with CTC Loss
mixup-3:
  <<: &usual
    published_on: Maurdor's French handwriting
    presets: [iam, rimes, casia]
    model: gated-crnn
    columns:
      CER: {measure: cer}
  title: "Mixup, Table III: where lines are mixed"
  ablation: mixup-positions
  rows:
    No mixup: {published: [9.39]}
    At the input: {published: [9.55]}
    After the 4th convolution: {published: [10.10]}
    After the 8th convolution: {published: [11.60]}
    At any of the three: {published: [8.91]}
    At any of the three, or not at all: {published: [9.15]}

mixup-4:
  <<: *usual
  title: "Mixup, Table IV: the number of images"
  ablation: mixup-images
  rows:
    2 images, as in Table III: {published: [8.91]}  # our copy of the paper lacks Table IV
    3 images: {}

mixup-5:
  <<: *usual
  title: "Mixup, Table V: weighting the losses"
  ablation: mixup-weighting
  rows:
    Weighted: {published: [8.91]}
    Unweighted: {published: [10.08]}

mixup-6:
  <<: *usual
  title: "Mixup, Table VI: the distribution of λ"
  ablation: mixup-distribution
  rows:
    Uniform, 0 to 1: {published: [8.92]}
    Uniform, 0.1 to 0.9: {published: [8.95]}
    Beta(0.5): {published: [8.91]}
    Beta(2): {published: [9.12]}

mixup-7:
  <<: *usual
  title: "Mixup, Table VII: other data sets"
  published_on: the sets named
  columns: &both
    CER without mixup: {measure: cer, set: &without {mixup.enabled: false}}
    CER with mixup: {measure: cer, set: &with {mixup.enabled: true}}
  rows:
    This workspace's data: {}
  quoted:
    Maurdor, French: [9.39, 8.91]
    Maurdor, English: [16.0, 14.8]
    Maurdor, Arabic: [11.0, 10.5]
    CASIA, with a language model: [27.5, 23.9]
    RIMES: [3.30, 3.32]
    IAM: [4.68, 4.64]

mixup-8:
  <<: *usual
  title: "Mixup, Table VIII: the spread over seeds"
  repeats: 10
  columns:
    Lowest CER: {measure: cer, over_seeds: min}
    Highest CER: {measure: cer, over_seeds: max}
    Mean CER: {measure: cer}
    Median CER: {measure: cer, over_seeds: median}
  rows:
    Without mixup: {published: [9.08, 9.46, 9.30, 9.32], set: *without}
    With mixup: {published: [8.65, 9.11, 8.88, 8.91], set: *with}

mixup-9:
  <<: *usual
  title: "Mixup, Table IX: the amount of training data"
  published_on: 26,870, 20,000, 10,000 and 5,000 lines of Maurdor's French handwriting
  columns: *both
  rows:
    All lines: {published: [9.39, 8.91]}
    74% of the lines: {published: [10.4, 9.85], share: 0.74432}
    37% of the lines: {published: [14.4, 13.3], share: 0.37216}
    19% of the lines: {published: [23.5, 20.6], share: 0.18608}

mixup-10:
  <<: *usual
  title: "Mixup, Table X: dropout and mixup"
  ablation: dropout-mixup
  rows:
    Neither: {published: [15.4]}
    Dropout: {published: [9.39]}
    Mixup: {published: [10.6]}
    Both: {published: [8.91]}
