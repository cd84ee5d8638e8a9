"""The workbench in a browser. Its pages use nothing of Sparewise but the public interface."""
