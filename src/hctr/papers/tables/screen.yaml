# Xu, Zhou and Zhang: Screen-rendered Text Images Recognition Using a Deep Residual Network
screen-2:
  title: "Screen text, Table II: digit strings read exactly"
  published_on: the sets named
  presets: [digits]
  model: resnet-gru
  columns:
    This workspace's data: {measure: line_accuracy, split: test}
    ORAND-CAR-A: {}
    ORAND-CAR-B: {}
    CVL HDS: {}
  rows:
    ResNet-GRU: {published: [null, 91.89, 93.79, 63.03]}
  quoted:
    HDSR: [null, 89.75, 91.14, 27.07]
    Saabni, on A and B together: [null, 85.8, 85.8]
    CRNN: [null, 88.01, 89.79, 26.01]
    BeiJing: [null, 80.73, 70.13, 85.29]
    Pernambuco: [null, 78.30, 75.43, 58.60]
    Singapore: [null, 52.30, 59.30, 50.40]
    Tebessa II: [null, 39.72, 27.72, 61.23]
    Tebessa I: [null, 37.05, 26.62, 59.30]

screen-3:
  title: "Screen text, Table III: four networks on screenshots"
  published_on: its authors' screenshots
  presets: [screen-paper]
  columns:
    AR: {measure: ar, split: test}
    AR, generated lines: {measure: ar}
  rows:
    AlexNet-RNN-CTC: {published: [85.74], model: alexnet-gru}
    GoogLeNet-RNN-CTC: {published: [91.88], model: googlenet-gru}
    VGG-RNN-CTC: {published: [94.16], model: vgg-gru}
    ResNet-GRU: {published: [96.65], model: resnet-gru}
