"""Scores, each beside its chance level."""
