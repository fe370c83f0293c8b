"""Fits of the cloud parameters: the shipped presets, and a twin experiment."""
