"""Running networks with ONNX Runtime, which needs no torch."""
