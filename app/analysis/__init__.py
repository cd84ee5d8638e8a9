"""What is worked out about a stock or an answer."""
