"""`python -m cextern`: print where the header, the Fortran module and the samples are."""

import argparse

from cextern.files import FORTRAN_MODULE, HEADER, INCLUDE, SAMPLES

_PLACES = {"include": INCLUDE, "header": HEADER, "module": FORTRAN_MODULE, "samples": SAMPLES}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m cextern",
        description="Print where the C header, the Fortran module and the sample solvers are.",
    )
    choice = parser.add_mutually_exclusive_group()
    for name, path in _PLACES.items():
        choice.add_argument(
            f"--{name}", dest="path", action="store_const", const=path, help=f"only {path.name}"
        )
    everything = "\n".join(f"{name:8} {path}" for name, path in _PLACES.items())
    print(parser.parse_args().path or everything)


if __name__ == "__main__":
    main()
