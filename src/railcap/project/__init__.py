"""The project file: load, validate, explain. Internal."""
