"""The bundled cases."""

from pathlib import Path

from sparewise.data.errors import InputError
from sparewise.data.resolve.names import suggestion

EXAMPLES = {
    "five-parts": "One site and five parts, from Ayed, Sorour, Istafanos and Ibrahim (2008).",
    "four-parts": "Barlow and Proschan's textbook example, as the R package xmetric gives it.",
    "five-bases": "One part, a depot and five bases: Sherbrooke's textbook example, as xmetric gives it.",
    "engine": "An engine, its modules and their parts, from Pek (2013).",
    "surge": "The five parts through a synthetic surge, with an embargo on overseas repair.",
    "helicopters": "Synthetic: twelve helicopters with ageing engines, life limits and a small shop, to simulate.",
    "trams": "Synthetic: 54 trams of two types at three depots, supplied by one works. The tutorial's case.",
    "test-benches": "Synthetic: 27 aircraft, with local repair, faster contracts and a modification to choose from.",
    "fleet-renewal": "Synthetic: one type retires and another takes its place, over several years. To schedule.",
    "airline": "Synthetic: an airline whose hubs and outstations lend parts to one another.",
    "air-force": "Synthetic: 20 fleets in three priority categories, with a depot, bases and subparts.",
}


def example_folder(name: str) -> Path:
    if name not in EXAMPLES:
        raise InputError(f"there is no example '{name}'{suggestion(name, EXAMPLES)}; try {', '.join(EXAMPLES)}")
    return Path(__file__).parent / name
