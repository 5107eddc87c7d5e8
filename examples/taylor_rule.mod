// A New Keynesian model with inertia, and an interest rule whose coefficients are to be chosen.
var pie (long_name='inflation') x (long_name='output gap') i (long_name='interest rate')
    di (long_name='change in the rate') u d;
varexo e_u (long_name='cost push') e_d (long_name='demand');
parameters beta kappa sigma omega h rho_u rho_d f_pie f_x f_i;
beta = 0.99;
kappa = 0.1;
sigma = 2;
omega = 0.3;
h = 0.4;
rho_u = 0.5;
rho_d = 0.6;
f_pie = 1.5;
f_x = 0.125;
f_i = 0;

model(linear);
pie = omega*pie(-1) + (1 - omega)*beta*pie(+1) + kappa*x + u;
x = h*x(-1) + (1 - h)*x(+1) - (i - pie(+1))/sigma + d;
[name='rule']
i = f_i*i(-1) + f_pie*pie + f_x*x;
di = i - i(-1);
u = rho_u*u(-1) + e_u;
d = rho_d*d(-1) + e_d;
end;

shocks;
var e_u; stderr 0.15;
var e_d; stderr 0.2;
end;

optim_weights;
pie 1;
x 0.25;
di 0.25;
end;

osr_params f_pie f_x f_i;
osr(irf=20);
