"""Fitted functions as immutable NumPy objects. Nothing here calls R."""
