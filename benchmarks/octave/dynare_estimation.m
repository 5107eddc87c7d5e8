function results = dynare_estimation(var_list, varargin)
% Stands in for Dynare's command. It times the posterior at the start values and, if the file mode.txt is
% there, the default search for the mode with its Hessian. Then it ends Octave.
global M_ options_ oo_ estim_params_ bayestopt_
options_.mode_file = '';
options_.mode_compute = 4;
options_.order = 1;
options_.nograph = true;
options_.plot_priors = false;
options_.TeX = false;
options_.optim_opt = [];
[data, about, start, hh, M_, options_, oo_, estim_params_, bayestopt_, bounds] = ...
    dynare_estimation_init(var_list, M_.dname, [], M_, options_, oo_, estim_params_, bayestopt_);
given = {data, about, options_, M_, estim_params_, bayestopt_, bounds, oo_};
seconds = zeros(1, 41);
for run = 1:numel(seconds)
    clock = tic;
    value = -dsge_likelihood(start, given{:});
    seconds(run) = toc(clock);
end

[search_seconds, mode_seconds, mode_value] = deal(NaN);
if exist('mode.txt', 'file')
    clock = tic;
    objective = str2func('dsge_likelihood');
    [mode, lowest] = dynare_minimize_objective(objective, start, 4, options_, [bounds.lb bounds.ub], ...
                                               bayestopt_.name, bayestopt_, hh, given{:});
    search_seconds = toc(clock);
    hessian(objective, mode, options_.gstep, given{:});
    mode_seconds = toc(clock);
    mode_value = -lowest;
end
save('-v6', 'measured.mat', 'seconds', 'value', 'search_seconds', 'mode_seconds', 'mode_value');
exit(0);
