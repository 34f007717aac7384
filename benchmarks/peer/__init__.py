"""CUNet and its training step in PyTorch, for comparison only. Nothing else imports `torch`."""
