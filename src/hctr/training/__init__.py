"""The training loop, losses, mixup, checkpoints and search spaces."""

import os

# oneDNN compiles a kernel for each layer and shape, and by default keeps too few for varied widths.
os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "6000")
