% Times Dynare's own Kalman filter, with its Lyapunov equation and default tolerances, on a given solution.
dynare_config();
load('system.mat');
[states, shocks] = size(R);
seconds = zeros(1, 15);
for run = 1:numel(seconds)
    clock = tic;
    P = lyapunov_symm(T, R*Q*R', 1e-10, 1 + 1e-6, 1e-15, [], 0);
    value = -kalman_filter(Y, 1, size(Y, 2), zeros(states, 1), P, 1e-10, 1e-6, false, 0, T, Q, R, H, Z, ...
                           states, size(Y, 1), shocks, 0, 0, 0);
    seconds(run) = toc(clock);
end
save('-v6', 'measured.mat', 'seconds', 'value');
