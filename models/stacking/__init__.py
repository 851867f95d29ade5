"""What `fusion` and `connectivity` share: a paper's method, stacked with plainer classifiers."""
