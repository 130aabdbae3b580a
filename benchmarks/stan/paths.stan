// Degradation paths of an index with two bounds, for assets that are all read at the same ages.
// Each asset's speed is sampled. Its level and wander are integrated out, which leaves a multivariate normal.
// That is summed over the sets of visits that may be wild. The assets share each set's precision matrix, so one matrix
// product gives all the quadratic forms, which is much less work than a Kalman filter for each asset and set.
data {
  int assets;
  int visits;
  vector[visits] age;
  matrix[assets, visits] reading;
  // A reading at a bound has more noise. Assets are sorted by their pattern of such readings.
  int patterns;
  array[patterns + 1] int first;
  array[patterns] vector[visits] blur_variance;
  int sets;
  array[sets] int sound_count;
  array[sets, visits] int sound_first;  // The visits that are not wild, and then the others.
  real least;
  real most;
  real low;
  real high;
  real direction;
  real log_typical_age;
  vector[9] prior_mean;
  vector[9] prior_sd;
}
transformed data {
  int products = choose(visits + 1, 2);
  array[products] int one;
  array[products] int other;
  vector[products] factor;
  for (i in 1 : visits) {
    for (j in 1 : i) {
      int k = choose(i, 2) + j;
      one[k] = i;
      other[k] = j;
      factor[k] = i == j ? -0.5 : -1;
    }
  }
  matrix[visits, visits] shared_time;
  for (i in 1 : visits) {
    shared_time[ : , i] = fmin(age, age[i]);
  }
  matrix[visits, sets] is_sound = rep_matrix(0, visits, sets);
  for (s in 1 : sets) {
    is_sound[sound_first[s, 1 : sound_count[s]], s] = ones_vector(sound_count[s]);
  }
}
parameters {
  vector[9] standard;
  // The mean speed up to a typical age, which the power leaves alone. Centred, since five readings tell it well.
  vector[assets] log_speed;
}
transformed parameters {
  real power;
  real beta;
  real theta;
  real speed_spread;
  real margin;
  real wild;
  real level_spread;
  real noise;
  real wander;
  {
    vector[9] free = prior_mean + prior_sd .* standard;
    power = exp(free[3]);
    beta = free[1] + (1 - power) * log_typical_age;
    theta = free[2];
    speed_spread = exp(free[4]);
    margin = inv(exp(-free[5]) + 0.001);
    wild = inv_logit(free[6]);
    level_spread = exp(free[7]) / sqrt(1 + exp(2 * free[8]));
    noise = level_spread * exp(free[8]);
    wander = exp(free[9]);
  }
}
model {
  standard ~ std_normal();
  real shift = (1 - power) * log_typical_age;
  log_speed ~ normal(beta - shift, speed_spread);
  vector[assets] speed = exp(log_speed + shift);

  real gap = (most - least) * (margin + 0.02);
  real origin = log((low - least + gap) / (most - low + gap));
  real unit = (high - low) / (log((high - least + gap) / (most - high + gap)) - origin);
  matrix[assets, visits] log_above = log(reading + (gap - least));
  matrix[assets, visits] log_below = log((most + gap) - reading);
  matrix[assets, visits] residual = unit * (log_above - log_below) + (low - unit * origin - theta)
                                    - speed * (direction * age ^ power)';
  // The log slope of the straightening is log_slope - log_above - log_below.
  real log_slope = log(unit * (most - least + 2 * gap));
  real if_sound = log1m(wild) + log_slope - 0.5 * log(2 * pi());
  real if_wild = log(wild) - log(most - least);
  matrix[assets, products + visits + 1] features = append_col(residual[ : , one] .* residual[ : , other],
                                                              append_col(log_above + log_below, ones_vector(assets)));

  for (p in 1 : patterns) {
    matrix[visits, visits] covariance = add_diag(square(level_spread) + square(wander) * shared_time,
                                                 square(noise) + blur_variance[p]);
    matrix[products + visits + 1, sets] weights;
    for (s in 1 : sets) {
      int n = sound_count[s];
      array[n] int sound = sound_first[s, 1 : n];
      matrix[n, n] root = cholesky_decompose(covariance[sound, sound]);
      matrix[visits, visits] precision = rep_matrix(0, visits, visits);
      precision[sound, sound] = chol2inv(root);
      for (k in 1 : products) {
        weights[k, s] = factor[k] * precision[one[k], other[k]];
      }
      weights[(products + 1) : (products + visits), s] = -is_sound[ : , s];
      weights[products + visits + 1, s] = n * if_sound + (visits - n) * if_wild - sum(log(diagonal(root)));
    }
    matrix[first[p + 1] - first[p], sets] log_terms = features[first[p] : (first[p + 1] - 1)] * weights;
    for (asset in 1 : rows(log_terms)) {
      target += log_sum_exp(log_terms[asset]);
    }
  }
}
