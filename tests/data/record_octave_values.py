"""Write octave_values.json: what Octave gives for functions and statements. Needs octave-statistics."""

import itertools
import json
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent

SIZES = "1e-300 1e-20 1e-9 0.001 0.1 0.49999999999999994 0.5 0.9 0.9985 0.999999 0.999999999999 1 1.5 2 2.01"
SIZES += " 2.5 3 5 6 7.5 9 11.5 12 20 23 26 27 30.5 37 64 125 170 171.5 800 1000 1e15 536870912"
SIZES += " 2000000000000001 1e22 1e300 Inf"
ANY = ["0", *(sign + size for size in SIZES.split() for sign in ("", "-"))]
PAIRED = "0 0.1 0.3 -0.3 0.5 1 -1 2 3 -3 5 5.5 -8 10 400 1073741824".split()  # noqa: SIM905
POINTS = "-800 -9 -1 0 1e-300 1e-20 1e-9 0.0009 0.3 0.5 0.9995 0.999999999999 1 2 9 40".split()  # noqa: SIM905

OF_ONE = """exp expm1 log log1p log10 log2 sqrt cbrt abs sign floor ceil round fix sin cos tan asin acos atan
    sinh cosh tanh asinh acosh atanh erf erfc erfinv gamma gammaln normcdf normpdf norminv"""
OF_TWO = "power mod rem max min"
NORMAL = "normcdf normpdf norminv logncdf lognpdf logninv"
ARGUMENTS = [
    (OF_ONE, [ANY]),
    (OF_TWO, [PAIRED, PAIRED]),
    (NORMAL, [POINTS, ["0.5"], ["2", "-1"]]),
    ("expcdf exppdf expinv", [POINTS, ["0.5", "-1"]]),
    ("unifcdf unifpdf", [POINTS, ["0", "3"], ["2"]]),
    ("wblcdf wblpdf", [POINTS, ["2", "-1"], ["0.5", "1", "3"]]),
]


def octave(programs):
    """What each program leaves in `r`: its entries by column, or None if it fails or they are complex."""
    lines = ["warning off; pkg load statistics;"]
    for program in programs:
        quoted = json.dumps(program)
        lines += [
            f"clear -v; try; eval({quoted}); assert(all(imag(r(:)) == 0)); printf('%.17g ', r);",
            "catch; printf('none'); end; printf('\\n');",
        ]
    with tempfile.NamedTemporaryFile("w", suffix=".m") as script:
        script.write("\n".join(lines))
        script.flush()
        printed = subprocess.check_output(["octave", "--no-gui", "-q", script.name], text=True)
    return [None if line == "none" else line.strip() for line in printed.splitlines()]


def main():
    functions = []
    for names, axes in ARGUMENTS:
        points = list(itertools.product(*axes))
        for name in names.split():
            values = octave(f"r = {name}({', '.join(point)});" for point in points)
            values = " ".join(value or "NaN" for value in values)
            functions.append({"name": name, "axes": [" ".join(axis) for axis in axes], "values": values})
    programs = (HERE / "matlab_programs.txt").read_text().splitlines()
    record = {"functions": functions, "programs": dict(zip(programs, octave(programs), strict=True))}
    (HERE / "octave_values.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
