"""What a step does in its pod, and compiling, submitting and serving."""
