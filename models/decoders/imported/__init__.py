"""A graph that was trained elsewhere: from windows of samples to class scores or envelopes."""
