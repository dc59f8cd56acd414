"""The training loop, losses, mixup, checkpoints and search spaces."""
