# Liu, Xu and Zhang: Offline Handwritten Chinese Text Recognition with CNNs
cnn-1:
  title: "CNN + CTC, Table 1: dropout in VGG-16"
  published_on: ICDAR 2013
  presets: [casia]
  model: vgg16
  ablation: cnn-dropout
  set: &real_lines {synthetic.stored: false, train.decay_epochs: 10, train.early_stopping: 25}
  columns: &cer
    CER: {measure: cer, split: test}
  rows:
    0, 0, 0, 0, 0: {published: [13.61]}
    0, 0, 0, 0, 0.5: {published: [12.42]}
    0, 0, 0, 0, 0.6: {published: [11.66]}
    0, 0, 0, 0, 0.7: {published: [11.61]}
    0, 0, 0, 0, 0.8: {published: [11.20]}
    0, 0, 0, 0, 0.9: {published: [11.04]}
    0, 0, 0, 0.5, 0.9: {published: [10.97]}
    0, 0, 0.5, 0.5, 0.9: {published: [10.78]}
    0, 0.5, 0.5, 0.5, 0.9: {published: [10.57]}
    0.5, 0.5, 0.5, 0.5, 0.9: {published: [10.64]}
    0, 0.4, 0.4, 0.4, 0.9: {published: [10.41]}
    0, 0.3, 0.3, 0.3, 0.9: {published: [10.37]}
    0.3, 0.3, 0.3, 0.3, 0.9: {published: [10.45]}
    0, 0.2, 0.2, 0.2, 0.9: {published: [10.48]}

cnn-2:
  title: "CNN + CTC, Table 2: residual blocks and synthetic lines"
  published_on: ICDAR 2013
  presets: [casia]
  model: resnet2451
  ablation: cnn-blocks
  columns: *cer
  rows:
    ResNet-1111: {published: [10.39], set: *real_lines}
    ResNet-1221: {published: [9.79], set: *real_lines}
    ResNet-1331: {published: [9.58], set: *real_lines}
    ResNet-2451: {published: [9.41], set: *real_lines}
    ResNet-2451, with synthetic lines: &best {published: [6.81], set: {synthetic.stored: true}}

cnn-3:
  title: "CNN + CTC, Table 3: other methods, without a language model"
  published_on: ICDAR 2013
  presets: [casia]
  model: resnet2451
  columns: *cer
  rows:
    CNN + CTC: *best
  quoted:
    SMDLSTM-RNN + CTC: [13.36]
    Segmentation + cascading CNN: [11.21]
    CNN-ResLSTM + ACE: [8.75]
    WCNN-PHMM, 3,980 classes: [8.64]
    WCNN-PHMM, 7,360 classes: [8.42]
