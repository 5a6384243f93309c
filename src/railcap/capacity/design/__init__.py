"""Signalling designs: their code check, their comparison with `base`, and the joint search."""
