"""The sampler over parents: the Python side of `core.gibbs`."""
