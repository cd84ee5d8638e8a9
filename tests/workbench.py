"""A planner at the workbench, without a browser."""

import html
import re
from pathlib import Path

from streamlit.testing.v1 import AppTest

import sparewise.workbench

KINDS = ("number_input", "text_input", "selectbox", "multiselect", "checkbox", "radio", "button", "file_uploader")


class Planner:
    def __init__(self, address=None):
        script = str(Path(sparewise.workbench.__file__).with_name("screen.py"))
        self.screen, self.tab = AppTest.from_file(script, default_timeout=300), None
        self.screen.query_params.update(address or {})
        self.draw()

    @property
    def study(self):
        return self.screen.session_state["study"]

    @property
    def text(self):
        kinds = ("html", "text", "markdown", "caption", "error", "warning", "info", "success")
        said = [each.value for kind in kinds for each in self.screen.get(kind)]
        plain = (re.sub("(?s)<style>.*</style>|<[^>]+>", " ", each) for each in said)
        return "\n".join(" ".join(html.unescape(each).split()) for each in plain)

    def draw(self, wait=True):
        if self.tab:
            self.screen.session_state["tab"] = self.tab
        self.screen.run()
        assert not self.screen.exception
        if wait and self.study.runs:
            for run in list(self.study.runs.values()):
                run.thread.join()
            self.draw()
        return self

    def box(self, label):
        boxes = [each for kind in KINDS for each in self.screen.get(kind)]
        found = [each for each in boxes if each.label == label] or [e for e in boxes if e.label.startswith(label)]
        assert found, (label, [each.label for each in boxes], self.text)
        return found[0]

    def open(self, tab):
        self.tab = tab
        return self.draw()

    def fill(self, label, value):
        self.box(label).set_value(value)
        return self.draw()

    def press(self, label, wait=True):
        self.box(label).click()
        return self.draw(wait)

    def upload(self, label, *files):
        """Each file is a path, or a name and its content."""
        files = [(each.name, each.read_bytes()) if isinstance(each, Path) else each for each in files]
        box, given = self.box(label), [(name, content, "application/octet-stream") for name, content in files]
        box.set_value(given if box.accept_multiple_files else given[0])
        return self.draw()

    def example(self, name):
        return self.fill("Example", name).press("Open the example")

    def edit(self, cells=None, added=(), deleted=()):
        """In the grid on the screen. `cells` has the new values of each row, by its position."""
        state = {"edited_rows": cells or {}, "added_rows": list(added), "deleted_rows": list(deleted)}
        self.screen.session_state[self.screen.data_editor[0].key] = state
        return self.draw()

    def tick(self, *rows):
        """In the list of edits or corrections. It takes effect with the next button that is pressed."""
        key = next(each.key for each in self.screen.dataframe if "State" in each.value)
        self.screen.session_state[key] = {"selection": {"rows": list(rows)}}
        self.draw()
        self.screen.session_state[key] = {"selection": {"rows": list(rows)}}
        return self

    def reload(self):
        return Planner(self.screen.query_params)

    def result(self, tab):
        assert self.study.answers[tab].result is not None, self.text
        return self.study.answers[tab].result
