"""The option `scheduler` of the public functions."""

import functools
import logging
from collections.abc import Callable
from importlib.util import find_spec
from typing import ParamSpec, TypeVar

from sparewise.data.errors import InputError
from sparewise.models.runtime.executors import running_on

Given = ParamSpec("Given")
Made = TypeVar("Made")

log = logging.getLogger("sparewise")


def scheduled(function: Callable[Given, Made]) -> Callable[Given, Made]:
    """Run a function's jobs on the cluster that its keyword `scheduler` names."""

    @functools.wraps(function)
    def run(*arguments: Given.args, **named: Given.kwargs) -> Made:
        address = named.get("scheduler")
        if address is None:
            return function(*arguments, **named)
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"--scheduler takes an address such as tcp://127.0.0.1:8786, not {address!r}")
        if find_spec("distributed") is None:
            raise InputError('--scheduler needs Dask: run pip install ".[cluster]" in Sparewise\'s folder')
        from sparewise.models.runtime.cluster import connected

        with connected(address) as cluster, running_on(cluster):
            result = function(*arguments, **named)
        if not cluster.jobs:
            log.warning("--scheduler was not used: this run has no simulation, and no search of depots or subparts")
        return result

    return run
