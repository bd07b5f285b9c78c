"""Models: kernels, parameters, priors and closed-form theory."""
