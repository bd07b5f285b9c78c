"""Posterior sampling: NUTS, Gibbs sweeps over parents, and marks that follow their parent's."""
