"""The PyTorch model, its kernels, training, checkpoints and explanations."""
