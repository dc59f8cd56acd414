# Coquenet, Chatelain and Paquet: the gated fully convolutional network
gfcn-1:
  title: "Gated FCN, Table I: the norm"
  published_on: RIMES
  presets: [rimes]
  model: gfcn
  ablation: gfcn-norm
  set: &200_epochs {train.epochs: 200, train.early_stopping: null}
  columns:
    CER, 50 epochs: {measure: cer, epochs: 50}
    CER, 100 epochs: {measure: cer, epochs: 100}
    CER, 150 epochs: {measure: cer, epochs: 150}
    CER, 200 epochs: {measure: cer, epochs: 200}
    Minutes an epoch: {measure: epoch_minutes}
    Best CER: {measure: cer}
  rows:
    Instance: {published: [6.87, 5.03, 4.47, 4.28, 8.5]}
    Layer: {published: [6.75, 5.04, 4.47, 4.28, 15]}
    Group (32): {published: [7.10, 5.30, 4.86, 4.32, 8.75]}
    Batch: {published: [9.6, 5.7, 5.4, 4.8, 8.5]}

gfcn-2:
  title: "Gated FCN, Table II: against recurrent networks, on RIMES"
  published_on: RIMES
  presets: [rimes]
  columns: &errors
    Validation CER: {measure: cer}
    Validation WER: {measure: wer}
    Test CER: {measure: cer, split: test}
    Test WER: {measure: wer, split: test}
  rows:
    Gated FCN: {published: [3.82, 15.60, 4.35, 18.01], model: gfcn}
    CNN + 1D-LSTM (Puigcerver): {published: [3.0, null, 3.3], model: cnn-lstm}
  quoted:
    CNN + 1D-LSTM (Moysset and Messina): [2.9, 11.68, 4.39, 14.05]
    2D-LSTM: [3.32, 13.24, 4.94, 16.03]
    2D-LSTM-X2: [3.14, 12.48, 4.80, 16.42]

gfcn-3:
  title: "Gated FCN, Table III: against recurrent networks, on IAM"
  published_on: IAM
  presets: [iam]
  columns: *errors
  rows:
    Gated FCN: {published: [5.23, 21.12, 7.99, 28.61], model: gfcn}
    CNN + 1D-LSTM (Puigcerver): {published: [5.1, null, 8.2], model: cnn-lstm}
  quoted:
    CNN + 1D-LSTM (Moysset and Messina): [4.62, 17.31, 7.73, 25.22]
    2D-LSTM: [5.41, 20.15, 8.88, 29.15]
    2D-LSTM-X2: [5.40, 20.40, 8.86, 29.31]

gfcn-4:
  title: "Gated FCN, Table IV: time and size at height 128"
  published_on: IAM, with a V100
  presets: [iam]
  set: {network.height: 128, train.batch_size: 2, train.epochs: 1}
  columns:
    Minutes an epoch: {measure: epoch_minutes}
    Milliseconds a line: {measure: line_milliseconds, split: test}
    Million parameters: {measure: million_parameters}
  rows:
    Gated FCN: {published: [13.75, 74, 1.4], model: gfcn}
    CNN + 1D-LSTM: {published: [11.25, 57, 9.6], model: cnn-lstm}
  quoted:
    2D-LSTM: [null, null, 0.8]
    2D-LSTM-X2: [null, null, 3.3]

gfcn-5:
  title: "Gated FCN, Table V: the ending gates"
  published_on: IAM
  presets: [iam]
  model: gfcn
  ablation: gfcn-gates
  set: *200_epochs
  columns:
    CER, 100 epochs: {measure: cer, epochs: 100}
    CER, 200 epochs: {measure: cer, epochs: 200}
    Parameters: {measure: parameters}
    Best CER: {measure: cer}
  rows:
    6 gates: {published: [6.82, 5.80, 1375792]}
    5 gates: {published: [6.69, 5.97, 1241904]}
    4 gates: {published: [8.14, 7.48, 1108016]}
    3 gates: {published: [6.93, 6.23, 974128]}
    2 gates: {published: [7.35, 6.63, 840240]}
    1 gate: {published: [8.30, 7.83, 706352]}
