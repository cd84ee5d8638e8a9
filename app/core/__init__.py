"""From options to a model, a request and a method, and the loop that solves them."""
