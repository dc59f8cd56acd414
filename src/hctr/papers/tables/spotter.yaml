# Robust End-to-End Offline Chinese Handwriting Text Page Spotter with Text Kernel
# The paper's HWDB2 test set is the validation set of the casia preset.
spotter-2:
  title: "Text-kernel spotter, Table 2: other methods, without a language model"
  published_on: HWDB2's test pages (validation) and ICDAR 2013 (test)
  presets: [casia]
  model: spotter
  set: &first {synthetic.stored: false}
  columns:
    Validation CR: {measure: cr}
    Validation AR: {measure: ar}
    Test CR: {measure: cr, split: test}
    Test AR: {measure: ar, split: test}
  rows:
    True boxes: {published: [99.12, 98.84], boxes: true_boxes}
    Centre lines: {published: [99.03, 98.64]}
    Jittered boxes: {published: [98.58, 98.22], boxes: jittered_boxes}
    Line model: {published: [98.38, 98.22], model: densenet-tcn}
    Experiment 2, true boxes:
      <<: &second
        after: *first
        set:
          synthetic.stored: true
          start_from: {model: spotter, reset_head: true}
          train.learning_rate: 5.0e-5
      published: [98.55, 98.21, 94.27, 93.88]
      boxes: true_boxes
    Experiment 2, centre lines: {<<: *second, published: [98.38, 97.81, 94.20, 93.67]}
  quoted:
    Peng: [null, null, 89.61, 90.52]
    Song: [93.24, 92.04, 90.67, 88.79]
    Xiao: [97.90, 97.31]
    Xie: [95.37, 95.37, 92.13, 91.55]

spotter-3:
  <<: *second
  title: "Text-kernel spotter, Table 3: finding lines"
  published_on: HWDB2's test pages (validation) and ICDAR 2013 (test)
  presets: [casia]
  model: spotter
  columns:
    Precision: {measure: detection_precision}
    Recall: {measure: detection_recall}
    F: {measure: detection_f}
  rows:
    Validation: {published: [99.97, 99.79, 99.88]}
    Test: {published: [99.91, 99.74, 99.83], split: test}

spotter-4:
  title: "Text-kernel spotter, Table 4: TCN and self-attention"
  published_on: HWDB2's test pages
  presets: [casia]
  model: spotter
  ablation: tcn-attention
  set: {<<: *first, augment: {}}
  columns:
    CR, true boxes: {measure: cr, boxes: true_boxes}
    AR, true boxes: {measure: ar, boxes: true_boxes}
    CR, centre lines: {measure: cr}
    AR, centre lines: {measure: ar}
  rows:
    Neither: {published: [97.18, 96.81, 97.09, 96.63]}
    Self-attention: {published: [98.74, 98.42, 98.66, 98.28]}
    TCN: {published: [98.26, 97.97, 98.03, 97.62]}
    Both: {published: [99.12, 98.84, 99.03, 98.64]}
