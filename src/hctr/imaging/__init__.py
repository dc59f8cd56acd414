"""Opening, cropping and scaling images."""
