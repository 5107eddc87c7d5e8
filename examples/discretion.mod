// The model of taylor_rule.mod without its rule. A planner sets the interest rate anew in each period.
var pie (long_name='inflation') x (long_name='output gap') i (long_name='interest rate')
    di (long_name='change in the rate') u d;
varexo e_u (long_name='cost push') e_d (long_name='demand');
parameters beta kappa sigma omega h rho_u rho_d;
beta = 0.99;
kappa = 0.1;
sigma = 2;
omega = 0.3;
h = 0.4;
rho_u = 0.5;
rho_d = 0.6;

model(linear);
pie = omega*pie(-1) + (1 - omega)*beta*pie(+1) + kappa*x + u;
x = h*x(-1) + (1 - h)*x(+1) - (i - pie(+1))/sigma + d;
di = i - i(-1);
u = rho_u*u(-1) + e_u;
d = rho_d*d(-1) + e_d;
end;

shocks;
var e_u; stderr 0.15;
var e_d; stderr 0.2;
end;

planner_objective pie^2 + 0.25*x^2 + 0.25*di^2;
discretionary_policy(planner_discount=beta, instruments=(i), order=1, irf=20);
