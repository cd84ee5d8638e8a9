"""Frames to routes, demand and goals."""
