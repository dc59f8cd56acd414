"""Disk, archives, S3, text encodings and atomic writes."""
