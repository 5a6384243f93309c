"""Capacity methods: disturbed, UIC 406, fuzzy, analytical, terminal, redesign. Internal."""
