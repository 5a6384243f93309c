"""Vega-Lite specifications. Names from users' files enter them as data, never as code."""
