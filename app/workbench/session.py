"""Which study a browser's tab is showing. Its address names the study, so that a reload finds it again."""

import secrets
import threading

import streamlit as st

from sparewise.workbench.study import Study

MOST_STUDIES = 50  # beyond which the one that was last seen longest ago is closed
_studies: dict[str, Study] = {}
_lock = threading.Lock()


def current() -> Study:
    study: Study = st.session_state["study"]
    return study


def attach() -> Study | None:
    """Called first on each drawing. None while nothing is open."""
    token, viewer = st.query_params.get("study", ""), st.session_state.setdefault("viewer", secrets.token_hex(8))
    with _lock:
        if token not in _studies:
            st.session_state["study"] = Study()
            return None
        study = st.session_state["study"] = _studies[token] = _studies.pop(token)
    if study.viewer != viewer:  # another tab may have changed it
        study.viewer, study.epoch = viewer, study.epoch + 1
    study.collect()
    return study


def begin(study: Study) -> None:
    token = secrets.token_urlsafe(16)
    with _lock:
        _studies[token] = study
        while len(_studies) > MOST_STUDIES:
            for run in _studies.pop(next(iter(_studies))).runs.values():
                run.cancel()
    st.query_params["study"] = token
    st.rerun()


def refill() -> None:
    """Draw again, with every box filled in from the study."""
    current().epoch += 1
    st.rerun()
