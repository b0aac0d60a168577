"""A stand-in for your solver: it reads an input deck and writes beam.out."""

import sys
from pathlib import Path

if __name__ == "__main__":
    E, P, h, L = map(float, Path(sys.argv[1]).read_text().split()[1::2])
    deflection, stress = 4 * P * L**3 / (E * h**4), 6 * P * L / h**3
    Path("beam.out").write_text(f"deflection = {deflection}\nstress = {stress}\n")
