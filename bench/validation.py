"""Write docs/validation.md, which sets each published result beside ours.

Run `python bench/validation.py`, or name some parts to print only those. The page's explanations
are checked against the new numbers, and the exit status is 1 if one no longer holds.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

from published import blatman, blatman_fields, janouchova, liu_choe, novak, vessel
from published.page import Page

import pcenumba as pce

TARGET = Path(__file__).parents[1] / "docs" / "validation.md"
PARTS = {
    "blatman": blatman.write,
    "fields": blatman_fields.write,
    "vessel": vessel.write,
    "janouchova": janouchova.write,
    "novak": novak.write,
    "liu-choe": liu_choe.write,
}
INTRODUCTION = """
    # Validation

    This page sets the results of the five texts behind pcenumba beside ours, and explains the
    differences. `python bench/validation.py` writes it, in a few minutes, and fails if an
    explanation no longer fits the numbers. [Ready-made problems](problems.md) describes the models.

    - Blatman (2009), *Adaptive sparse polynomial chaos expansions*: "the thesis"
    - Janouchová, Kučerová and Sýkora, *Comparison of numerical methods for uncertainty
      quantification*
    - Novák and Novák (2019), *Stochastic spectral methods in uncertainty quantification*
    - Novák and Novák (2020), *Distribution-based global sensitivity analysis*
    - Liu and Choe, *Data-driven sparse polynomial chaos expansion for models with dependent inputs*

    **Our model** means the model itself, sampled or integrated without a surrogate. **Our fit**
    means `pce.fit` with its defaults on as many runs as the text used. Unless a section says
    otherwise, the runs are one scrambled Sobol' design with seed 0; [accuracy](accuracy.md)
    compares many designs. No model was adjusted to match a published number, except where stated.
"""
MISPRINTS = """
    ## Formulas that we read differently

    | Where | We use |
    |---|---|
    | Thesis, 2.11 | The interquartile range divided by 1.349 |
    | Thesis, 3.11 | R = ΓΓᵀ, with Γ lower triangular |
    | Thesis, 6.21 | The square root of (a + x)/(a − x) as the weight |
    | Thesis, 6.34 and 6.35 | Terms with the same remaining multi-index summed before squaring |
    | Janouchová et al., 4 | q l₃²/12 as the last load term |
    | Liu and Choe, 6 to 8 | Absolute correlations, of candidates orthogonal to the terms chosen |
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"Unknown part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")

    warnings.simplefilter("ignore", pce.PceWarning)  # some published settings give poor fits
    page = Page()
    if not chosen:
        page.say(INTRODUCTION)
    for name in chosen or PARTS:
        start = time.process_time()
        PARTS[name](page)
        print(f"{name}: {time.process_time() - start:.0f} CPU seconds", file=sys.stderr)
    if chosen:
        print(page.text)
    else:
        page.say(MISPRINTS)
        TARGET.write_text(page.text, encoding="utf-8")
    for claim in page.broken:
        print(f"No longer true: {claim}", file=sys.stderr)
    return 1 if page.broken else 0


if __name__ == "__main__":
    sys.exit(main())
