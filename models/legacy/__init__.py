"""What only the files of earlier releases need. None of it trains."""
