// A linear New Keynesian model with a floor under the interest rate, for OccBin. Rates are in per cent a year.
// A fall in demand takes the rate to its floor. A second one, which nobody expected, takes it there again.

var gap     (long_name='output gap')
    pie     (long_name='inflation')
    rate    (long_name='policy rate')
    notional (long_name='rate by the rule')
    real    (long_name='real rate')
    demand;
varexo e_demand;
parameters beta sigma slope smoothing on_inflation on_gap persistence target neutral lowest;

beta         = 0.995;
sigma        = 0.5;
slope        = 0.08;
smoothing    = 0.6;
on_inflation = 1.5;
on_gap       = 0.5;
persistence  = 0.8;
target       = 2;
neutral      = 1;   // the real rate in the steady state
lowest       = 0;

model;
gap = gap(+1) - (real - neutral - demand)/(4*sigma);
pie - target = beta*(pie(+1) - target) + slope*gap;
real = rate - pie(+1);
notional = smoothing*notional(-1)
    + (1 - smoothing)*(neutral + target + on_inflation*(pie - target) + on_gap*gap);
[name='policy', relax='floor']
rate = notional;
[name='policy', bind='floor']
rate = lowest;
demand = persistence*demand(-1) + e_demand;
end;

occbin_constraints;
name 'floor'; bind notional < lowest; relax notional >= lowest;
end;

steady_state_model;
gap = 0;
pie = target;
real = neutral;
rate = neutral + target;
notional = rate;
demand = 0;
end;
steady;

shocks(surprise);
var e_demand; periods 2 9; values -8 -4;
end;

occbin_setup;
occbin_solver(simul_periods=30);
