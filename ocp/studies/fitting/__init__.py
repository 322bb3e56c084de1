"""Fits any declared model's parameters to observed series."""
