"""Section 5 of the paper: SDP against MDP, for N from 6 to 30.

Finished runs are kept, so the command can be interrupted and given again.
"""

import argparse

import bsdekit as bk
from measure import OUTPUT, unit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="N up to 18, in about a minute")
parser.add_argument("--beyond-18", type=int, default=40, help="repetitions for N above 18")
options = parser.parse_args()

unit()
steps = (6, 10, 14, 18) if options.quick else (6, 10, 14, 18, 30)
repeats = 3 if options.quick else 40
result = bk.study(
    bk.problems.bender_meyer(),
    {
        label: [bk.problems.bender_meyer_scheme(n, alpha) for n in steps]
        for label, alpha in (("SDP", 2 / 7), ("MDP", 1))
    },
    repeats=lambda scheme: repeats if scheme.steps <= 18 else options.beyond_18,
    seed=0,
    checkpoint=OUTPUT / "paper.checkpoint",
)
print(result)
result.to_csv(OUTPUT / "paper.csv")
slopes = {"seconds": [bk.cost_exponent(2, 1, 0.5, alpha) for alpha in (2 / 7, 1)]}
result.plot(slopes).savefig(OUTPUT / "paper.png", dpi=90)
