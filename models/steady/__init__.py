"""The steady state: VARI-METRIC and METRIC."""
