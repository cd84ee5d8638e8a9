"""The script that Streamlit runs for every change on the screen."""

from sparewise.workbench.desk import draw

draw()
