"""Fuzzy capacity after Navarro et al. (2018), and its Monte Carlo check. Internal."""
