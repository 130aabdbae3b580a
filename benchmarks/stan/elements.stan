// The binomial quasi-likelihood of the shares of elements that leave each state, with an effect of each group on each.
// A case is a distinct group, row of covariates and interval. Its transition matrix is in closed form.
// Where nothing entered a state, the chance of leaving it is the case's own, so those pairs are summed beforehand.
functions {
  // Element [i, j] is each case's chance of going from state i to one worse than j.
  array[,] vector passing_chances(matrix exposure) {
    int cases = rows(exposure);
    int states = cols(exposure);
    matrix[cases, states] survival = exp(-exposure);
    array[states, states] vector[cases] passing;
    for (i in 1 : states) {
      array[states] vector[cases] term;
      for (j in i : states) {
        term[j] = survival[ : , j];
        for (k in i : (j - 1)) {
          vector[cases] gap = exposure[ : , j] - exposure[ : , k];
          term[k] .*= exposure[ : , j] ./ gap;
          term[j] .*= -exposure[ : , k] ./ gap;
        }
        passing[i, j] = 1 - term[j];
        for (k in i : (j - 1)) {
          passing[i, j] -= term[k];
        }
      }
    }
    return passing;
  }
}
data {
  int states;  // Without the absorbing one.
  int terms;  // Without the intercept.
  int groups;
  int cases;
  matrix[cases, terms] x;  // Centred.
  array[cases] int group;
  vector[cases] interval;
  // All shares that left or stayed are multiplied by their numbers of patches.
  array[states] vector[cases] case_left;
  array[states] vector[cases] case_stayed;
  // The distinct pairs in which something entered a state, sorted by that state.
  int entries;
  array[states + 1] int first;
  array[entries] int entry_case;
  array[states] vector[entries] before;
  vector[entries] entered;  // As a share of what was in the state or entered it.
  vector[entries] left;
  vector[entries] stayed;
  vector[states] level_mean;
  vector[states] level_sd;
  vector[terms] slope_sd;
  vector[2] spread_prior;
}
parameters {
  row_vector[states] level;
  matrix[terms, states] slope;
  real log_spread;
  matrix[groups, states] group_level;  // Centred, since each group has many pairs.
}
model {
  level ~ normal(level_mean, level_sd);
  log_spread ~ normal(spread_prior[1], spread_prior[2]);
  for (s in 1 : states) {
    slope[ : , s] ~ normal(0, slope_sd);
    group_level[ : , s] ~ normal(level[s], exp(log_spread));
  }
  matrix[cases, states] exposure = diag_pre_multiply(interval, exp(group_level[group] + x * slope));
  array[states, states] vector[cases] passing = passing_chances(exposure);
  for (s in 1 : states) {
    target += dot_product(case_left[s], log(passing[s, s])) - dot_product(case_stayed[s], exposure[ : , s]);
  }
  for (s in 2 : states) {
    int count = first[s + 1] - first[s];
    array[count] int c = segment(entry_case, first[s], count);
    vector[count] passing_on;
    if (s == 2) {
      passing_on = (passing[1, 2] ./ passing[1, 1])[c];
    } else {
      vector[count] past = segment(before[1], first[s], count) .* passing[1, s][c];
      vector[count] into = segment(before[1], first[s], count) .* passing[1, s - 1][c];
      for (better in 2 : (s - 1)) {
        past += segment(before[better], first[s], count) .* passing[better, s][c];
        into += segment(before[better], first[s], count) .* passing[better, s - 1][c];
      }
      passing_on = past ./ into;
    }
    vector[count] share = segment(entered, first[s], count);
    vector[count] chance = (1 - share) .* passing[s, s][c] + share .* passing_on;
    target += dot_product(segment(left, first[s], count), log(chance));
    target += dot_product(segment(stayed, first[s], count), log1m(chance));
  }
}
generated quantities {
  real spread = exp(log_spread);
  matrix[groups, states] epsilon = exp(group_level - rep_matrix(level, groups));
}
