import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    LimitExceeded,
    NotConverged,
    NoUniqueSolution,
    Unsupported,
)
from saddlepath.operations import operation_named
from saddlepath.render.pictures.bound_figures import draw_bounds
from saddlepath.render.pictures.figures import styled
from saddlepath.render.tables import as_csv
from tests.saddlepath.constraints.bounded import DATA, ROOT, ask, codes, random_floors, with_max

EXAMPLE = ROOT / "examples/rate_floor.mod"


def floor(*others, bind="v < -1", bound="y = -1", relax=None, surprises=(-2,), variables="y v", **request):
    """y = v, unless the constraint binds."""
    equations = [{"name": "rule", "equation": "y = v"}, *others]
    model = {"variables": variables.split(), "shocks": {"e": 1}, "equations": equations}
    constraint = {"bind": bind, "equations": {"rule": bound}, **({"relax": relax} if relax else {})}
    request = {
        "periods": 6,
        "surprises": {"e": list(surprises)},
        "constraints": {"floor": constraint},
    } | request
    return ask("occbin", model, **request)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_it_is_perfect_foresight_begun_again_at_each_surprise(seed, count):
    model, floors = random_floors(
        np.random.default_rng([seed, count]),
        count,
        lambda i, _: {"name": f"r{i}", "equation": f"y{i} = v{i}"},
    )
    kinked, _ = random_floors(rng := np.random.default_rng([seed, count]), count, with_max)
    constraints = {
        f"c{i}": {"bind": f"v{i} < {level}", "equations": {f"r{i}": f"y{i} = {level}"}}
        for i, level in enumerate(floors)
    }
    later, shocks = rng.integers(3, 7), np.zeros((count, 12))
    shocks[:, 0], shocks[:, later] = -rng.uniform(1, 2, count), rng.normal(-0.5, 1, count)
    surprises = dict(zip(model["shocks"], shocks.tolist(), strict=True))
    result = ask("occbin", model, periods=20, surprises=surprises, constraints=constraints)

    def foreseen(period, initial):
        exogenous = {name: [values[period], 0] for name, values in surprises.items()}
        return ask("perfect-foresight", kinked, periods=250, exogenous=exogenous, initial=initial)["paths"]

    first = foreseen(0, {})
    past = {f"{n}(-{lag})": path[later - lag] for n, path in (first | surprises).items() for lag in (1, 2, 3)}
    second = foreseen(later, past)
    for name, path in result["paths"].items():
        assert_allclose(path, first[name][:later] + second[name][: 20 - later], atol=1e-9)
    for i, level in enumerate(floors):
        assert result["binding"][f"c{i}"] == [v < level for v in result["paths"][f"v{i}"]]
    assert np.any(list(result["binding"].values()))


def test_a_lag_that_only_the_bound_regime_holds_reaches_back_before_the_surprise():
    result = floor("v = e", bound="y = -1 + 0.5*y(-3) + 0.1*e(-1)", surprises=[0.4, 0, 0, -2, -2])
    assert_allclose(result["paths"]["y"], [0.4, 0, 0, -0.8, -1.2, 0], atol=1e-14)
    assert_allclose(result["linear_paths"]["y"], [0.4, 0, 0, -2, -2, 0], atol=1e-14)


def test_a_lead_that_only_the_bound_regime_holds_is_foreseen():
    result = floor("v = 0.6*v(-1) + e", bound="y = -1 + 0.5*y(+2)")
    assert_allclose(result["paths"]["y"][:3], [-1 - 0.36, -1 - 0.216, -0.72])


def test_a_model_without_states_or_leads():
    assert floor("v = e", surprises=[-2, -0.5], periods=3)["paths"]["y"] == pytest.approx([-1, -0.5, 0])


def test_twenty_constraints_need_no_million_regimes():
    names = [f"y{i}" for i in range(20)]
    equations = [*({"name": name, "equation": f"{name} = v"} for name in names), "v = 0.9*v(-1) + e"]
    constraints = {
        y: {"bind": f"v < -{i + 1}", "equations": {y: f"{y} = -{i + 1}"}} for i, y in enumerate(names)
    }
    model = {"variables": [*names, "v"], "shocks": {"e": 1}, "equations": equations}
    paths = ask("occbin", model, periods=40, surprises={"e": [-25]}, constraints=constraints)["paths"]
    for i, name in enumerate(names):
        assert_allclose(paths[name], np.maximum(-25 * 0.9 ** np.arange(40), -i - 1))


def test_a_spell_that_begins_beyond_the_usual_horizon_is_foreseen_however_few_periods_are_asked_for():
    others = ["v = 0.998*v(-1) + 0.01*d(-1)", "d = 0.998*d(-1) + e", "p = 0.999*p(+1) + y - v"]
    result = floor(
        *others, bind="v < -1.75", bound="y = -1.75", surprises=[-1], variables="y v d p", periods=1
    )
    t = np.arange(2000)
    shortfall = np.maximum(0.01 * t * 0.998 ** (t - 1.0) - 1.75, 0)
    assert not shortfall[:300].any()
    assert result["paths"]["p"] == pytest.approx([shortfall @ 0.999**t])


@pytest.mark.parametrize(("bind", "binds"), [("v <= -0.3", True), ("v < -0.3", False)])
def test_rounding_does_not_break_a_tie(bind, binds):
    assert floor("v = 3*e", bind=bind, bound="y = -0.3", surprises=[-0.1])["binding"]["floor"][0] is binds


def test_a_relax_that_the_bound_itself_holds_at_a_tie_is_pointed_out():
    result = floor("v = 0.6*v(-1) + e", bind="y <= -1", relax="y > -1")
    assert result["binding"]["floor"][:3] == [True, True, False]
    assert codes(result) == {"relax_never_holds"}


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    others = [f"v = 0.5*v(-1) + 0.2*y(+1) + {unit}*e"]
    scaled = floor(*others, bind=f"v < -{unit}", bound=f"y = -{unit}")["paths"]["v"]
    assert_allclose(np.array(scaled) / unit, floor("v = 0.5*v(-1) + 0.2*y(+1) + e")["paths"]["v"])


def complementarity_problem(matrix, levels):
    """z >= 0 and w = matrix z + levels >= 0, one of them exact, as one constraint for each row."""
    rows = range(len(levels))
    sums = [" + ".join(f"({entry})*z{j}" for j, entry in enumerate(row)) for row in matrix]
    equations = [f"w{i} = 1 + {sums[i]} + ({levels[i] - 1})*e" for i in rows]
    equations += [{"name": f"r{i}", "equation": f"z{i} = 0"} for i in rows]
    model = {"variables": [f"{a}{i}" for a in "wz" for i in rows], "shocks": {"e": 1}, "equations": equations}
    constraints = {
        f"c{i}": {"bind": f"w{i} < 0", "relax": f"z{i} < 0", "equations": {f"r{i}": f"w{i} = 0"}}
        for i in rows
    }
    return ask("occbin", model, periods=1, surprises={"e": [1]}, constraints=constraints)


def test_a_cycle_is_broken_by_switching_one_at_a_time():
    # The matrix is positive definite, so there is one solution, but switching all at once cycles.
    matrix, levels = np.array([[4, 5, -5], [5, 9, -5], [-5, -5, 7]]), np.array([2, 1, -3])
    result = complementarity_problem(matrix, levels)
    z = np.array([result["paths"][f"z{i}"][0] for i in range(3)])
    assert_allclose(np.minimum(z, matrix @ z + levels), 0, atol=1e-12)
    assert codes(result) == {"regimes_searched"}


def test_a_cycle_without_a_solution_names_the_constraint_and_the_periods():
    with pytest.raises(
        NotConverged, match=r"in period 3\. The regimes cycle, switching 'floor' in period 3 "
    ) as raised:
        floor("v = 2*y + e", surprises=[0, 0, 2])
    assert raised.value.facts == {"constraints": ["floor"], "period": 3}


def test_a_permanent_surprise_gives_a_spell_that_does_not_end():
    with pytest.raises(NotConverged, match=r"does not end.*'floor' in periods 2 to 1025"):
        floor("v = v(-1) + e", surprises=[0, -2])


def test_a_singular_regime_is_named():
    with pytest.raises(NotConverged, match="With 'floor' in periods 1 to 2, the equations are singular"):
        floor("v = 0.6*v(-1) + e", bound="v = -1")


def test_a_spell_that_multiplies_the_surprise_by_a_trillion_is_no_answer():
    with pytest.raises(NotConverged, match=r"'floor' in periods 1 to .* explodes"):
        ask("occbin", DATA / "floor.mod", parameters={"rho_d": 0.99})


def test_a_condition_without_a_value_is_no_answer():
    with pytest.raises(NotConverged, match="no real value for 'floor' in period 1"):
        floor("v = e", bind="log(1 + v) < -1")


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"bind": "v < 1"}, InvalidModel, "'floor' binds holds in the steady state"),
        ({"bound": "y = log(v)"}, InvalidModel, "no finite value or derivative"),
        ({"constraints": {}}, InvalidRequest, "no constraints"),
        ({"surprises": [1e308], "bound": "y = -1"}, NotConverged, "overflow"),
        ({"periods": 10**8}, LimitExceeded, "would hold"),
    ],
)
def test_what_cannot_be_answered_is_refused(change, kind, words):
    with pytest.raises(kind, match=words):
        floor("v = 5*e", **change)


def test_an_unknown_shock_is_refused():
    with pytest.raises(InvalidRequest, match="no shock 'e_demnad'"):
        ask("occbin", EXAMPLE, surprises={"e_demnad": [1]})


def test_an_indeterminate_model_gets_the_diagnosis_of_a_solve():
    with pytest.raises(NoUniqueSolution) as raised:
        ask("occbin", DATA / "floor.mod", parameters={"f_pie": 0.5})
    assert raised.value.code == "indeterminate"


@pytest.mark.parametrize("kind", ["commitment", "discretion"])
def test_a_planner_is_refused(kind):
    model = {
        "variables": ["pie", "x"],
        "shocks": {"e": 1},
        "equations": [{"name": "prices", "equation": "pie = 0.9*pie(+1) + x + e"}],
        "policy": {"kind": kind, "objective": "pie^2 + x^2", "discount": 0.9, "instruments": ["x"]},
    }
    with pytest.raises(Unsupported, match="planner"):
        ask("occbin", model, constraints={"c": {"bind": "pie < -1", "equations": {"prices": "pie = -1"}}})


def test_surprises_that_are_missing_or_cut_off_are_pointed_out():
    assert codes(ask("occbin", EXAMPLE, surprises={})) == {"no_surprises"}
    assert codes(ask("occbin", EXAMPLE, periods=5)) == {"shock_beyond_horizon"}


def test_the_table_and_the_picture_show_both_paths_and_the_spells():
    result, operation = ask("occbin", EXAMPLE), operation_named("occbin")
    rows = list(csv.DictReader(io.StringIO(as_csv(operation.table(result)).decode())))
    assert [row["floor (binding)"] == "1" for row in rows] == result["binding"]["floor"]
    assert [float(row["rate (linear)"]) for row in rows] == result["linear_paths"]["rate"]
    with styled():
        axes = operation.figure(result).axes[2]
    assert [list(line.get_ydata()) for line in axes.lines] == [
        result[p]["rate"] for p in ("paths", "linear_paths")
    ]
    shaded = [(box.vertices[:, 0].min(), box.vertices[:, 0].max()) for box in axes.collections[0].get_paths()]
    assert [any(a < t < b for a, b in shaded) for t in range(len(rows))] == result["binding"]["floor"]


def test_the_picture_of_a_large_model_shows_what_the_bound_changes():
    still = {f"s{i}": [0.0, 0.0] for i in range(40)}
    figure = draw_bounds("", "", still | {"rate": [0, 1]}, still | {"rate": [-1, 1]}, {}, {})
    assert [line.get_ydata()[0] for line in figure.axes[0].lines[:2]] == [0, -1]


def test_a_file_is_read_to_its_occbin_solver_past_an_earlier_run():
    head, solver, tail = EXAMPLE.read_text().partition("shocks(surprise)")
    earlier = f"{head}lowest = -9; stoch_simul(order=1); lowest = 0; {solver}{tail}"
    answer = ask("occbin", earlier)
    assert answer["paths"] == ask("occbin", EXAMPLE)["paths"] and "later_values" in codes(answer)
    assert min(ask("occbin", earlier, parameters={"lowest": -0.5})["paths"]["rate"]) == pytest.approx(-0.5)


@pytest.mark.parametrize(
    "statement", ["options_.occbin.simul.endo_init = 1;", "parameters occbin_floor_bind;"]
)
def test_what_would_change_dynares_paths_behind_the_blocks_is_refused(statement):
    with pytest.raises(Unsupported, match=r"endo_init|occbin_floor_bind"):
        ask("occbin", EXAMPLE.read_text().replace("shocks(surprise)", f"{statement}\nshocks(surprise)"))
