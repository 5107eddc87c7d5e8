// A production economy with habits and adjustment costs, after Jermann (1998), in quarters.
// The equity premium is zero at first order, constant at second order, and moves at third.
var c k i y z mu q rf re premium;
varexo e;
parameters alpha beta delta gamma habit xi rho;
alpha = 0.36;
beta = 0.99;
delta = 0.025;
gamma = 5;
habit = 0.7;
xi = 0.4;   // the elasticity of investment to Tobin's q
rho = 0.95;

model;
# m = beta*mu(+1)/mu;
[name='marginal utility']
mu = (c - habit*c(-1))^(-gamma);
y = exp(z)*k(-1)^alpha;
c + i = y;
[name='capital']
k = k(-1)*(1 + delta/(1 - 1/xi)*((i/(delta*k(-1)))^(1 - 1/xi) - 1));
[name='price of capital']
q = (i/(delta*k(-1)))^(1/xi);
[name='return on equity']
re = (alpha*y - i + q*k)/(q(-1)*k(-1));
[name='equity']
1 = m*re(+1);
[name='bond']
1 = m*rf;
[name='premium, per cent a year']
premium = 400*(re(+1) - rf);
z = rho*z(-1) + e;
end;

steady_state_model;
z = 0;
q = 1;
rf = 1/beta;
re = rf;
premium = 0;
k = (alpha/(rf - 1 + delta))^(1/(1 - alpha));
y = k^alpha;
i = delta*k;
c = y - i;
mu = ((1 - habit)*c)^(-gamma);
end;

shocks;
var e; stderr 0.01;
end;

stoch_simul(order=3, pruning, irf=20) y c i rf premium;
