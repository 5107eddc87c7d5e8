import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saddlepath.errors import NotConverged, Unsupported
from saddlepath.operations import operation_named
from saddlepath.render.pictures.figures import styled
from tests.saddlepath.constraints.bounded import DATA, ROOT, ask, codes, random_floors, with_max


def model(variables, *equations):
    written = [each if isinstance(each, str) else {"equation": each[0], "mcp": each[1]} for each in equations]
    return {"variables": variables.split(), "shocks": {"e": 1}, "equations": written}


def paths(source, *values, periods=4, **request):
    return ask("perfect-foresight", source, periods=periods, exogenous={"e": list(values)}, **request)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_bound_gives_the_path_of_a_maximum_in_any_units(seed, count):
    unit = 1e6 ** (seed % 3 - 1)

    def tagged(i, floor):
        return {"equation": f"{unit}*y{i} = {unit}*v{i}", "mcp": f"y{i} > {floor}"}

    bounded, floors = random_floors(np.random.default_rng([seed, count]), count, tagged)
    kinked, _ = random_floors(rng := np.random.default_rng([seed, count]), count, with_max)
    request = {"periods": 60, "exogenous": {name: [*rng.normal(-0.5, 1, 8), 0] for name in bounded["shocks"]}}
    ours, theirs = (ask("perfect-foresight", each, **request) for each in (bounded, kinked))
    assert_allclose(list(ours["paths"].values()), list(theirs["paths"].values()), atol=1e-9)
    for i, floor in enumerate(floors):
        assert ours["binding"][f"y{i}"] == [v < floor for v in theirs["paths"][f"v{i}"]]
        assert min(ours["paths"][f"y{i}"]) >= floor


def test_without_the_bound_an_equation_always_holds_and_a_multiplier_stays_zero():
    free = ask("perfect-foresight", DATA / "mcp_floor.mod")["unconstrained_paths"]
    assert_allclose(free["R"], ask("perfect-foresight", DATA / "mcp_unused.mod")["paths"]["R"])
    free = ask("perfect-foresight", DATA / "mcp_investment.mod")["unconstrained_paths"]
    assert_allclose(free["mu"], 0, atol=1e-14)
    assert min(free["inv"]) < 0.3 and max(free["n"]) > 1.03


def test_a_steady_state_that_the_file_does_not_give_keeps_the_bounds():
    source = model("y m", "y = 0.5*y(-1) + e + m", ("y = -1", "m > 0"))
    result = paths(source, 0, -2, periods=3)
    assert_allclose([result["paths"]["y"], result["paths"]["m"]], [[0, -1, -1], [0, 1, 1.5]], atol=1e-12)
    assert result["binding"] == {"m": [True, False, False]}


def test_an_override_moves_the_bound():
    source = model("y", ("y = e", "y < 2*top")) | {"parameters": {"top": 1}}
    assert paths(source, 5, 1, 0, parameters={"top": 2})["paths"]["y"] == pytest.approx([4, 1, 0, 0])


def test_a_variable_that_no_equation_holds_is_named():
    source = """var x i m; varexo on e;
        model; x = e - on*i; x = -m; [mcp='i > 0'] m = 0; end;
        initval; i = 1; end;
        shocks; var on; periods 1:2; values 1; var e; periods 1 2; values -1 3; end;
        perfect_foresight_setup(periods=4); perfect_foresight_solver(lmmcp);"""
    result = ask("perfect-foresight", source)
    assert_allclose([result["paths"]["x"][:2], result["paths"]["i"][:2]], [[-1, 0], [0, 3]], atol=1e-12)
    assert "no equation holds i (first in period 3)" in result["warnings"][-1]["message"]


def test_conditions_on_which_newton_stalls_are_solved_from_inside_the_bounds():
    matrix, levels = np.array([[2, 1, 0], [3, 1, -1], [3, 2, -1]]), np.array([1, 2, -3])
    sums = [" + ".join(f"({entry})*z{j}" for j, entry in enumerate(row)) for row in matrix]
    equations = [(f"{sums[i]} + 1 + ({levels[i] - 1})*e = 0", f"z{i} > 0") for i in range(3)]
    result = paths(model("z0 z1 z2", *equations), 1, 0, periods=2)
    z = np.array([path[0] for path in result["paths"].values()])
    assert_allclose(np.minimum(z, matrix @ z + levels), 0, atol=1e-12)
    assert result["method"] == "smoothing"


def test_a_terminal_state_beyond_a_bound_is_pointed_out():
    source = """var y; varexo e; model; [mcp='y < 1'] y = 0.5*y(+1) + e; end;
        initval; e = 2; end; steady; simul(periods=3, lmmcp);"""
    result = ask("perfect-foresight", source)
    assert result["paths"]["y"] == [1, 1, 1]
    assert "complementarity condition of equation 1" in result["warnings"][0]["message"]


def test_conditions_that_no_path_meets_name_the_bound_and_the_period():
    with pytest.raises(NotConverged, match=r"with its bound on y, is furthest from holding in period 2"):
        paths(model("y", ("e = y", "y > -1")), 0, -2, 0)


def test_perfect_foresight_says_that_it_ignores_occbin_constraints():
    assert "constraint_ignored" in codes(ask("perfect-foresight", DATA / "floor.mod", periods=5))


def planner(kind="commitment", sign="", **policy):
    source = model("pie x i", "pie = 0.99*pie(+1) + 0.1*x", "x = x(+1) - (i - pie(+1) - 1 - e)")
    objective = f"{sign}(pie^2 + 0.25*x^2)"
    return source | {"policy": {"kind": kind, "objective": objective, "discount": 0.99, **policy}}


@pytest.mark.parametrize("sign", ["", "-"])
def test_commitment_with_a_floor_is_the_best_of_all_paths_of_the_rate(sign):
    from scipy.optimize import nnls

    periods, natural = 60, np.append(np.full(4, -2.0), np.zeros(56))
    result = paths(planner(sign=sign, constraints=["i > 0"]), *natural[:5], periods=periods)
    lead, one = np.eye(periods, k=1), np.eye(periods)
    prices = 0.1 * np.linalg.inv(one - 0.99 * lead)
    gaps = np.linalg.inv(lead - one + lead @ prices)
    weights = 0.99 ** (np.arange(periods)[:, None] / 2)
    losses = np.vstack((weights * prices @ gaps, 0.5 * weights * gaps))
    assert_allclose(result["paths"]["i"][:20], nnls(losses, losses @ (1 + natural))[0][:20], atol=1e-6)
    assert list(result["paths"]) == ["pie", "x", "i"] and len(result["multipliers"]) == 2
    assert sum(result["binding"]["i"]) > 4


def test_discretion_is_refused():
    with pytest.raises(Unsupported, match="discretion"):
        paths(planner("discretion", instruments=["i"]), 1, 0)


def test_the_picture_shades_where_a_multiplier_leaves_its_bound():
    result = ask("perfect-foresight", DATA / "mcp_investment.mod")
    with styled():
        figure = operation_named("perfect-foresight").figure(result)
    keys = [text.get_text().strip() for text in figure.legends[0].get_texts()]
    assert keys == ["With the bound", "Without it", "n is at its bound", "mu is off its bound"]
    assert {"mu (binding)", "inv (unconstrained)"} < set(
        next(operation_named("perfect-foresight").table(result))
    )


# One period's coefficients on the lags, the variables and the leads. SuperLU alone complains of this system.
SINGULAR_SYSTEM = """
import numpy as np
from scipy.sparse import csc_array
from saddlepath.perfect_foresight.newton import _factor

blocks = [
    [[1, 1, 0, 0, 0], [0, 0, 0, 0, 0], [-1, -1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 1]],
    [[1, 0, -1, 0, 0], [2, 0, 0, -1, 0], [1, 0, -1, -1, 0], [0, 0, 0, 0, 0], [-1, 1, 0, 1, -1]],
    [[0, 0, 0, -1, 0], [0, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 2, 0], [0, 0, 0, 0, 0]],
]
matrix = csc_array(sum(np.kron(np.eye(20, k=lead), block) for lead, block in enumerate(blocks, -1)))
assert _factor(matrix, set()) is None
"""


def test_a_singular_system_prints_nothing():
    done = subprocess.run([sys.executable, "-c", SINGULAR_SYSTEM], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_steady_state_says_that_it_ignores_a_bound():
    model = {"variables": ["x"], "equations": [{"equation": "x = 0.5*x(-1)", "mcp": "x < -1"}]}
    answer = ask("steady-state", model, method="auto", from_scratch=False, seed=0)
    assert answer["steady_state"] == {"x": 0} and "constraint_ignored" in codes(answer)
