// The Markov model with repairs. Intervals are whole years, so each distinct row of covariates needs one matrix
// exponential and its powers. Pairs are counted by that row, their interval and their two states.
data {
  int states;
  int terms;
  int kinds;  // Distinct rows of covariates.
  int longest;  // In years.
  matrix[kinds, terms] x;
  array[kinds, longest] matrix[states, states] counts;
  // The coefficients of the hazards and then of the repairs, row by row, are centre + spread * standard.
  vector[2 * (states - 1) * terms] centre;
  matrix[rows(centre), rows(centre)] spread;
  matrix[states - 1, states - 2] contrasts;  // Helmert's, times the prior's standard deviation of a logit.
}
transformed data {
  int moves = states - 1;
  array[kinds, longest] int is_seen;
  for (k in 1 : kinds) {
    for (years in 1 : longest) {
      is_seen[k, years] = sum(counts[k, years]) > 0;
    }
  }
}
parameters {
  vector[rows(centre)] standard;
  vector[choose(moves, 2)] result_logit;
}
transformed parameters {
  matrix[2 * moves, terms] coefficients = to_matrix(centre + spread * standard, 2 * moves, terms, 0);
  matrix[moves, moves] repair_result = diag_matrix(one_hot_vector(moves, 1));
  for (s in 2 : moves) {
    vector[s - 1] free = segment(result_logit, 1 + choose(s - 1, 2), s - 1);
    repair_result[s, 1 : s] = softmax(contrasts[1 : s, 1 : (s - 1)] * free)';
  }
}
model {
  standard ~ std_normal();
  result_logit ~ std_normal();
  matrix[kinds, 2 * moves] rate = exp(x * coefficients');
  for (k in 1 : kinds) {
    matrix[states, states] generator = rep_matrix(0, states, states);
    for (s in 1 : moves) {
      generator[s, s + 1] = rate[k, s];
      generator[s, s] -= rate[k, s];
      generator[s + 1, 1 : s] = rate[k, moves + s] * repair_result[s, 1 : s];
      generator[s + 1, s + 1] = -rate[k, moves + s];
    }
    matrix[states, states] one_year = matrix_exp(generator);
    matrix[states, states] chances = one_year;
    for (years in 1 : longest) {
      if (years > 1) {
        chances *= one_year;
      }
      if (is_seen[k, years]) {
        target += dot_product(to_vector(counts[k, years]), log(to_vector(chances)));
      }
    }
  }
}
