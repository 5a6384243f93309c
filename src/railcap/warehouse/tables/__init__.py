"""Every table of the warehouse, declared once, in one module for each subject."""
