"""The Python interface for models in use: listing them, comparing them, and watching for drift."""
