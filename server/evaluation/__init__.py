"""Scores of models and recipes on recordings, for one person or a group, and their report."""
