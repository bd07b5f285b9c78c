"""Sampling with each event's parent drawn explicitly (Lim, Lee et al. 2016; Lee, Lim and Ong 2016).

Given the parents, every event's children are a Poisson process of their own, so the likelihood
falls into small pieces. `state` holds the arrays, `parents` draws the tree, `conditionals` are the
densities that it leaves, `univariate` samples those, `hidden_path` moves a diffusion, and `sweep`
puts the steps in order.
"""
