"""The discrete-event simulator. It follows single units, and uses none of the analytic models' formulas."""
