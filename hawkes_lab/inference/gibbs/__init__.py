"""The sampler over parents: its arrays (`layout`), steps (`moves`), `start`, `run` and `result`."""
