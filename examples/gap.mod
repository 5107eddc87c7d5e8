// A small quarterly gap model, of the kind that a central bank forecasts with. docs/forecasting.md uses it.
// Its data, gap_october.xlsx and gap_january.xlsx, are simulated from it.

var gap          (long_name='Output gap, %')
    growth       (long_name='GDP, % on the quarter')
    inflation    (long_name='CPI, annualised %')
    rate         (long_name='Policy rate, %')
    unemployment (long_name='% of labour force')
    trend        (long_name='Trend growth, % a quarter');

varexo e_demand  (long_name='Demand')
       e_level   (long_name='Level of potential')
       e_trend   (long_name='Trend growth')
       e_cost    (long_name='Costs')
       e_policy  (long_name='Monetary policy')
       e_labour  (long_name='Labour market');

parameters target neutral natural mean_growth sensitivity slope smoothing response okun;

target      = 2;     // inflation
neutral     = 1.5;   // real interest rate
natural     = 5;     // rate of unemployment
mean_growth = 0.5;
sensitivity = 0.12;  // of demand to the real rate
slope       = 0.12;  // of the Phillips curve
smoothing   = 0.8;
response    = 1.6;   // of the policy rate to expected inflation
okun        = 0.22;

model(linear);
[name='demand']
gap = 0.75*gap(-1) + 0.1*gap(+1) - sensitivity*(rate - inflation(+1) - neutral) + e_demand;
[name='Phillips curve']
inflation - target = 0.5*(inflation(-1) - target) + 0.35*(inflation(+1) - target) + slope*gap + e_cost;
[name='policy rule']
rate = smoothing*rate(-1)
    + (1 - smoothing)*(neutral + target + response*(inflation(+1) - target) + 0.5*gap) + e_policy;
[name='growth']
growth = trend + gap - gap(-1) + e_level;
[name='trend growth']
trend = 0.9*trend(-1) + 0.1*mean_growth + e_trend;
[name='Okun']
unemployment = 0.6*unemployment(-1) + 0.4*natural - okun*gap + e_labour;
end;

shocks;
var e_demand; stderr 0.4;
var e_level;  stderr 0.25;
var e_trend;  stderr 0.05;
var e_cost;   stderr 0.4;
var e_policy; stderr 0.2;
var e_labour; stderr 0.15;
end;

varobs growth inflation rate unemployment;

shock_groups;
demand = e_demand;
supply = e_level, e_trend, e_labour;
costs = e_cost;
policy = e_policy;
end;

stoch_simul(order=1, irf=20);
