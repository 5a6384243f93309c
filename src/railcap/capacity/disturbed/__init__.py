"""Disturbed capacity: Navarro, Fernández-Cardador and Cucala (2021)."""
