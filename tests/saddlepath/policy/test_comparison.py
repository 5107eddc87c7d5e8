"""Four policies under one measure of loss."""

import json

import numpy as np
import pytest

import saddlepath
from tests.manual import EXAMPLES

pytestmark = pytest.mark.filterwarnings(r"ignore:\w+. :UserWarning")

REQUEST = json.loads((EXAMPLES / "cost_push.compare-policies.json").read_text())
FIELDS = {name: value for name, value in REQUEST.items() if name != "model"}
BETA, KAPPA, RHO, WEIGHT, SHOCK = 0.99, 0.15, 0.5, 0.05, 0.2


@pytest.fixture(scope="module")
def cost_push():
    return saddlepath.load(EXAMPLES / "cost_push.compare-policies.json")


@pytest.fixture(scope="module")
def taylor():
    return saddlepath.load(EXAMPLES / "taylor_rule.mod")


def test_the_planners_follow_the_textbooks_targeting_rules(cost_push):
    irf = cost_push.compare_policies(**FIELDS).irf
    free, bound = irf["discretion"]["e_u"], irf["commitment"]["e_u"]
    cost = SHOCK * RHO ** np.arange(20)
    np.testing.assert_allclose(
        free["pie"], WEIGHT * cost / (KAPPA**2 + WEIGHT * (1 - BETA * RHO)), atol=1e-10
    )
    np.testing.assert_allclose(free["x"], -KAPPA / WEIGHT * free["pie"], atol=1e-10)
    np.testing.assert_allclose(bound["x"], -KAPPA / WEIGHT * np.cumsum(bound["pie"]), atol=1e-10)


def test_both_losses_are_sums_over_the_responses(cost_push):
    found = cost_push.compare_policies(**FIELDS, irf={"periods": 200})
    for name, responses in found.irf.items():
        by_period = responses["e_u"]["pie"] ** 2 + WEIGHT * responses["e_u"]["x"] ** 2
        assert found.loss[name] == pytest.approx(by_period.sum())
        assert found.discounted_loss[name] == pytest.approx(by_period @ BETA ** np.arange(200))


def test_a_nonlinear_model_in_logs_is_its_log_linear_form(tmp_path, cost_push):
    equations = ["pie/2 = (pie(+1)/2)^beta*(x/5)^kappa*exp(u)", "x = x(+1)*(i/pie(+1))^(-1/sigma)"]
    equations += ["i/2 = (pie/2)^f_pie", "u = rho_u*u(-1) + e_u"]
    levels = {"closed_form": {"pie": 2, "x": 5, "i": 2, "u": 0}}
    (path := tmp_path / "m.json").write_text(
        json.dumps(REQUEST["model"] | {"equations": equations, "steady_state": levels})
    )
    found = saddlepath.load(path).compare_policies(**FIELDS, log_linear=["pie", "x", "i"])
    assert found.loss == pytest.approx(cost_push.compare_policies(**FIELDS).loss)


@pytest.mark.parametrize("seed", range(4))
def test_no_policy_beats_commitment_in_the_planners_own_measure(taylor, seed):
    rng = np.random.default_rng(seed)
    found = taylor.compare_policies(
        parameters=dict(zip(("kappa", "omega", "h", "rho_u"), rng.uniform(0.05, 0.7, 4), strict=True)),
        weights=dict(zip(("pie", "x", "di"), 10 ** rng.uniform(-1, 0, 3), strict=True)),
        free={"f_pie": {"lower": 1.1, "upper": 9}},
        discount=rng.uniform(0.8, 1) if seed else 1,
    )
    assert len(found.loss) == 4 and min(found.discounted_loss, key=found.discounted_loss.get) == "commitment"
    assert found.loss["optimal_rule"] <= found.loss["rule"]


def test_a_policy_that_cannot_be_had_is_left_out_with_its_cause(cost_push):
    found = cost_push.compare_policies(weights=FIELDS["weights"], rule=3, parameters={"f_pie": 0.5})
    assert list(found.loss) == ["discretion", "commitment"]
    first, second = (notice.message for notice in found.warnings if notice.code == "policy_left_out")
    assert first.startswith("The model's rule is left out") and "no parameter to choose" in second
    assert len(found.plot().axes) == 3


@pytest.mark.parametrize(
    "fields, said",
    [
        ({"free": {"kappa": {}, "f_pie": {}}}, "not clear which equation is the rule"),
        ({"rule": "rul"}, "no named equation 'rul'"),
        ({"rule": 7}, "no equation 7"),
        ({"discount": "1/beta"}, "at most 1"),
        ({"irf": {"shocks": ["e"]}}, "no shock 'e'"),
    ],
)
def test_what_cannot_be_answered_is_refused(taylor, fields, said):
    with pytest.raises(saddlepath.SaddlepathError, match=said):
        taylor.compare_policies(**fields)


@pytest.mark.parametrize("name", ["kappa", "stderr e_u", "f_x"])
def test_a_free_parameter_outside_the_rule_is_named(taylor, name):
    found = taylor.compare_policies(free={name: {"lower": 0.1, "upper": 0.2}}, rule=["rule"])
    messages = [each.message for each in found.warnings if each.code == "free_outside_rule"]
    assert [name in message for message in messages] == [True] * (name != "f_x")


def test_weights_that_reward_movement_bring_a_warning(taylor):
    best = taylor.optimal_rule(free={"f_x": {"lower": 0, "upper": 0.2}}, weights={"pie": -1})
    assert "loss_unbounded" in [each.code for each in best.warnings]
