"""A fill rate of 95% on a large one-site case, beside an availability target, as whole commands.

python benchmarks/service.py FOLDER
"""

import sys

from harness import SPAREWISE, show_table, typical, verdict


def main(case):
    asked = ("--target 0.95", "--fill-rate 0.95", "--fill-rate 0.95 --method greedy")
    runs = {words: typical(*SPAREWISE, "optimize", case, *words.split(), "--json") for words in asked}
    target, fill, _ = runs.values()
    rows = [[words, f"{r.seconds:.1f}", f"{r.json['cost']:,.0f}", r.json["global_gap"]] for words, r in runs.items()]
    show_table(["request", "seconds", "cost", "global gap"], rows)
    proven = verdict("the fill rate is proven to 1e-4", fill.json["global_gap"] <= 1e-4)
    return verdict("within twice the time of the target", fill.seconds <= 2 * target.seconds) and proven


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1]))
