"""The likelihood beside statsmodels' and Dynare's, its growth with the sample, and a round on a large model.

python -m benchmarks.forecast_round [FOLDER]

FOLDER holds Smets_Wouters_2007.mod with its data, at any depth. Without it, an example takes its place.
"""

import argparse
import shutil
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import scipy.io
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import saddlepath
from benchmarks import dynare
from benchmarks.subject import median_seconds
from saddlepath.data.frames import columns_of
from saddlepath.data.reader import read_data
from saddlepath.encoding import encode
from saddlepath.forecasting.economy import economy_of
from saddlepath.forecasting.sample import Sample, sample_of
from saddlepath.forecasting.window import window_of
from saddlepath.language.reader import for_data, read_model
from saddlepath.language.text import decode
from saddlepath.operations import Work
from saddlepath.operations.filter import filter_data
from saddlepath.statespace.likelihood import log_likelihood
from saddlepath.statespace.observed import observe
from saddlepath.statespace.simulation import simulate

EXAMPLES = Path(__file__).parent.parent / "examples"
TARGET, ROUNDS = 4, 7
REGIONS, QUARTERS = 25, 160
REGION = """
x{j} = 0.3*x{j}(+1) + 0.55*x{j}(-1) - 0.1*(i{j} - p{j}(+1)) + 0.1*x{seller}(-1) + d{j};
p{j} = 0.55*p{j}(+1) + 0.35*p{j}(-1) + 0.05*p{seller}(-1) + 0.1*x{j} + u{j};
i{j} = 0.7*i{j}(-1) + 0.3*(1.8*p{j} + 0.5*x{j}) + e_i{j};
d{j} = 0.6*d{j}(-1) + e_d{j};
u{j} = 0.4*u{j}(-1) + e_u{j};
r{j} = i{j} - p{j}(+1);
growth{j} = 0.4 + x{j} - x{j}(-1);
inflation{j} = 2 + 4*p{j};"""


def sample_from(path: Path, data: Path) -> Sample:
    """At the start values of the file's estimation, if it has any, and from a stationary start."""
    model = for_data(read_model({"mod": decode(path.read_bytes())}))
    priors = model.description.measurement.priors
    starts = {name: prior.values["start"] for name, prior in priors.items() if "start" in prior.values}
    values = model.description.evaluate(list(starts.values()), {})
    economy = economy_of(model.at(dict(zip(starts, values, strict=True))), {})
    table = read_data({"file": data.name}, {data.name: data.read_bytes()})
    return sample_of(economy, window_of(table, economy.setting.model.description, {}), {})


def companion_form(sample: Sample) -> dict[str, np.ndarray]:
    """The smallest state that the others' filters take: the lagged variables and the observed ones."""
    space, states = sample.economy.space, list(sample.economy.solved.solution.states)
    names = [f"{name}(-1)" for name in sample.window.series]
    added = [row for row, name in zip(sample.rows, names, strict=True) if name not in states]
    states += [name for name in names if name not in states]
    T = np.pad(np.vstack((space.A, space.C[added])), ((0, 0), (0, len(added))))
    errors = sample.system.law.E - sample.system.law.D[sample.rows]
    Z = np.array([states.index(name) for name in names])
    R = np.vstack((space.B, space.D[added]))
    return {"T": T, "R": R, "Q": space.covariance, "H": errors @ errors.T, "Z": Z, "Y": sample.deviations.T}


def in_statsmodels(form: dict[str, np.ndarray], chandrasekhar: bool) -> KalmanFilter:
    size = len(form["T"])
    model = KalmanFilter(len(form["Z"]), size, len(form["Q"]), design=np.eye(size)[form["Z"]])
    model.bind(np.asfortranarray(form["Y"]))
    model["transition"], model["selection"] = form["T"], form["R"]
    model["state_cov"], model["obs_cov"] = form["Q"], form["H"]
    model.initialize_stationary()
    model.filter_chandrasekhar = chandrasekhar
    return model


def in_dynare(form: dict[str, np.ndarray]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.savemat(str(Path(folder, "system.mat")), form | {"Z": form["Z"] + 1.0})
        shutil.copy(Path(__file__).parent / "octave" / "time_likelihood.m", folder)
        saved = dynare.run_octave("time_likelihood", folder)
    return float(np.median(saved["seconds"])), saved["value"].item()


def likelihood(name: str, sample: Sample) -> None:
    form, economy = companion_form(sample), sample.economy

    def ours() -> float:
        system = observe(economy.space, economy.solved.solution.states, sample.window.series, form["H"])
        return log_likelihood(system, sample.deviations).value

    works = {"saddlepath": ours, "statsmodels": in_statsmodels(form, False).loglike}
    if not np.isnan(form["Y"]).any():
        works["statsmodels, Chandrasekhar recursions"] = in_statsmodels(form, True).loglike
    # In turns, so that a busy spell of the machine falls on all alike.
    times = np.median([[median_seconds(work, 0.1) for work in works.values()] for _ in range(ROUNDS)], axis=0)
    rows = {who: (seconds, work()) for (who, work), seconds in zip(works.items(), times, strict=True)}
    if dynare.is_installed() and not np.isnan(form["Y"]).any():
        rows["Dynare"] = in_dynare(form)
    print(f"\nThe likelihood of {name}, given the solution: {len(sample.deviations)} periods\n")
    print("| Filter | Milliseconds | Times ours | Log likelihood |\n|---|---|---|---|")
    for who, (seconds, value) in rows.items():
        print(f"| {who} | {1e3 * seconds:.2f} | {seconds / times[0]:.1f} | {value:.6f} |")
    verdict = "met" if times[1] >= TARGET * times[0] else "MISSED"
    print(f"\nThe target of {TARGET} times statsmodels is {verdict}.")


def simulated(sample: Sample, periods: int, missing: float) -> dict[str, np.ndarray]:
    paths = simulate(sample.economy.space, periods, variables=sample.window.series).paths
    paths += sample.scale.centre[sample.rows, None]
    paths[np.random.default_rng(0).random(paths.shape) < missing] = np.nan
    return dict(zip(sample.window.series, paths, strict=True))


def growth(sample: Sample) -> None:
    """A worker's part of a request: from the columns and the parameters to the answer's JSON."""
    setting = sample.economy.setting
    model = read_model(setting.model.source)
    print("\n| Request | Missing | Periods | Seconds | Peak memory, MB |\n|---|---|---|---|---|")
    for name, quick in (("Likelihood", True), ("Smoother", False)):
        for missing, periods in ((0, 1000), (0, 10_000), (0.1, 1000), (0.1, 10_000)):
            data = columns_of(simulated(sample, periods, missing))
            work = Work(
                {"data": data, "parameters": setting.overrides, "likelihood_only": quick}, lambda: model
            )
            seconds = median_seconds(lambda work=work: encode(filter_data(work)), 0)
            tracemalloc.start()
            encode(filter_data(work))
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            print(f"| {name} | {missing:.0%} | {periods:,} | {seconds:.3f} | {peak:.1f} |", flush=True)


def ring() -> str:
    """A ring of New Keynesian economies, each of 8 variables, 5 states, 3 shocks and 2 observed series."""

    def each(template: str) -> str:
        return " ".join(template.format(j=j, seller=(j - 1) % REGIONS) for j in range(REGIONS))

    deviations = each("var e_d{j}; stderr 0.3; var e_u{j}; stderr 0.1; var e_i{j}; stderr 0.1;")
    return (
        f"var {each('x{j} p{j} i{j} d{j} u{j} r{j} growth{j} inflation{j}')};\n"
        f"varexo {each('e_d{j} e_u{j} e_i{j}')};\nmodel(linear); {each(REGION)}\nend;\n"
        f"shocks; {deviations} end;\nvarobs {each('growth{j} inflation{j}')};\n"
    )


def large_round(folder: Path) -> None:
    (path := folder / "ring.mod").write_text(ring())
    model = saddlepath.load(path)
    solved = model.solve()
    names = [name for name in solved.steady_state if name.startswith(("growth", "inflation"))]
    paths = solved.simulate(QUARTERS)
    data = {name: paths[name] + solved.steady_state[name] for name in names}
    for name in names[::2]:
        data[name][-1] = np.nan
    dates = {"dates": [f"{1985 + quarter // 4}Q{quarter % 4 + 1}" for quarter in range(QUARTERS)]}
    shown = ["x0", "inflation0", "growth0", "i0"]
    held = {"conditions": {"i0": [0.1] * 4}, "controls": ["e_i0"], "periods": 12}
    smoothing = median_seconds(lambda: model.filter(data | dates, decomposition={"variables": shown}), 0)
    forecasting = median_seconds(lambda: model.forecast(data | dates, **held), 0)
    print(
        f"\nA round on {len(solved.steady_state)} variables, {len(solved.solution.states)} states, "
        f"{len(solved.solution.shocks)} shocks, {len(names)} series and {QUARTERS} periods takes "
        f"{smoothing + forecasting:.2f} s:\n{smoothing:.2f} s to smooth and decompose, and "
        f"{forecasting:.2f} s for a conditional forecast. Each solves the model."
    )
    if dynare.is_installed():
        ours = model.filter(data)
        _round_in_dynare(folder, data, ours.smoothed["x0"])


def _round_in_dynare(folder: Path, data: dict[str, np.ndarray], ours: np.ndarray) -> None:
    scipy.io.savemat(str(folder / "simulated.mat"), data, oned_as="column")
    commands = """clock = tic;
calib_smoother(datafile=simulated);
gap = oo_.SmoothedVariables.x0;
shock_decomposition(parameter_set=calibration, nograph) x0 inflation0 growth0 i0;
conditional_forecast_paths; var i0; periods 1:4; values 0.1; end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(e_i0), periods=12);
seconds = toc(clock);
save('-v6', 'measured.mat', 'seconds', 'gap');
"""
    (folder / "timed.mod").write_text(ring() + commands)
    saved = dynare.run_octave("dynare timed.mod nograph nolog", folder, 600)
    gap = np.abs(saved["gap"].ravel() - ours).max()
    print(f"Dynare takes {saved['seconds'].item():.1f} s, and its smoothed gap differs by {gap:.0e}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folder", nargs="?", type=Path, default=EXAMPLES, help="searched for Smets and Wouters"
    )
    path = min(parser.parse_args().folder.rglob("Smets_Wouters_2007.mod"), default=None)
    warnings.simplefilter("ignore")
    if not path:
        print("Smets_Wouters_2007.mod is not in the folder of models, so an example takes its place.")
    data = path.with_name("usmodel_data.mat") if path else EXAMPLES / "gap_october.xlsx"
    sample = sample_from(path := path or EXAMPLES / "gap.mod", data)
    likelihood(path.stem, sample)
    growth(sample)
    with tempfile.TemporaryDirectory() as folder:
        large_round(Path(folder))


if __name__ == "__main__":
    main()
