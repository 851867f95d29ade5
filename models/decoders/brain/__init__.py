"""Directions from EEG alone."""
