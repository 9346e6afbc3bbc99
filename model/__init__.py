"""What the network is: its settings, dynamics, fixed-point form, PyTorch module and `model.pt`."""
