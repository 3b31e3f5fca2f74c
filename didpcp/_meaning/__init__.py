"""What a model means, in plain Python. The kernels are tested against this, so it never uses them."""
