"""How error terms add up, and which refinement they ask for."""

import math

import pytest

import bsdekit as bk
from bsdekit._auto.budget import Kind, Refinement, Term
from helpers import simple_problem

UNKNOWN = Term("unknown", 1e9, Refinement.NONE)


def solve_with(monkeypatch, measure, **options):
    """With `measure` as the only source of error."""
    monkeypatch.setattr("bsdekit._auto.controller.ESTIMATES", [measure])
    monkeypatch.setattr("bsdekit._auto.verification.CONFIRMING", [])
    monkeypatch.setattr("bsdekit._auto.verification.CORRECTING", [lambda _: [UNKNOWN]])
    return bk.solve(simple_problem(), method="monte-carlo", rtol=0, atol=1, seed=0, **options)


def test_biases_add_up_and_noise_joins_them_in_quadrature(monkeypatch):
    found = [
        Term("a", 0.1, Refinement.STEPS),
        Term("b", 0.2, Refinement.RESOLUTION),
        Term("c", 0.4, Refinement.SAMPLES, kind=Kind.NOISE),
        Term("d", 0.5, Refinement.SAMPLES, kind=Kind.NOISE),
    ]
    assert solve_with(monkeypatch, lambda _: found).y0_error == pytest.approx(math.sqrt(0.5))


@pytest.mark.parametrize(
    ("refinement", "knob"),
    [
        (Refinement.STEPS, "steps"),
        (Refinement.SAMPLES, "samples"),
        (Refinement.RESOLUTION, "resolution"),
    ],
)
def test_a_term_gets_its_refinement_until_it_fits(refinement, knob, monkeypatch):
    seen = []

    def measure(budget):
        seen.append(getattr(budget.evidence.setting, knob))
        yield Term("made up", 1.9 * seen[0] / seen[-1], refinement)

    assert solve_with(monkeypatch, measure).converged
    assert seen[-1] >= 2 * seen[0]


def test_the_warning_names_the_largest_term(monkeypatch):
    found = [Term("a small one", 0.5, Refinement.STEPS), Term("a large one", 9, Refinement.NONE)]
    with pytest.warns(bk.ConvergenceWarning, match="limited by a large one"):
        assert solve_with(monkeypatch, lambda _: found).y0_error == 9.5
