"""Decoders, their model files, their training and their scores."""
