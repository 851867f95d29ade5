"""The pretrained EEG encoder: spatial filters, band power and an LSTM, learned from many people."""
