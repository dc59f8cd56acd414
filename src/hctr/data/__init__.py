"""The Arrow store, splits, batching and augmentation."""
