"""What planning and learning share: compiled kernels, vector lanes, and the runners of studies."""
