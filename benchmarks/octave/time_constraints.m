function time_constraints(kind)
% Runs the file's last solver again, from new parameters to paths, and saves the times and the paths.
global M_ options_ oo_
options_.noprint = true;
options_.verbosity = 0;
options_.occbin.simul.waitbar = false;
parameters = M_.params;
seconds = [];
while numel(seconds) < 3 || (sum(seconds) < 1 && numel(seconds) < 30)
    % OccBin keeps its solution for as long as no parameter changes.
    M_.params = parameters*(1 + eps*(numel(seconds) + 1));
    if strcmp(kind, 'occbin')
        clock = tic;
        [~, out] = occbin.solver(M_, oo_, options_);
        seconds(end + 1) = toc(clock);
        paths = out.piecewise(:, 1:M_.orig_endo_nbr)';
    else
        oo_.endo_simul = [];
        clock = tic;
        perfect_foresight_setup;
        perfect_foresight_solver;
        seconds(end + 1) = toc(clock);
        assert(oo_.deterministic_simulation.status);
        paths = oo_.endo_simul(1:M_.orig_endo_nbr, M_.maximum_lag + (1:options_.periods));
    end
end
save('-v6', 'measured.mat', 'seconds', 'paths');
