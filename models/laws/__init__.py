"""Distributions, pipelines and losses, which the models share."""
