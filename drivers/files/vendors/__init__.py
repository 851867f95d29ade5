"""The formats of amplifiers and toolboxes, and the containers that they are written in."""
