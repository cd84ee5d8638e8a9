from sparewise.cli import run

run()
