"""The training loop, feeds, losses, mixup, checkpoints and several processes."""

import os

# oneDNN compiles a kernel for each layer and shape, and by default keeps too few for varied widths.
os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "6000")
