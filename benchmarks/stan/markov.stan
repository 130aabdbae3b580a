// The Markov deterioration hazard model in closed form, vectorised over each (before, after) class.
// Equal pairs are one row with a weight. With groups, it is the mixed model.
functions {
  // Log-probability of pairs that pass through the n + 1 states in a, which is hazard times interval.
  vector passed(array[] vector a, int absorbed) {
    int n = size(a);
    int pairs = rows(a[1]);
    if (n == 1) {
      return absorbed ? log1m_exp(-a[1]) : -a[1];
    }
    if (n == 2 && !absorbed) {
      vector[pairs] gap = a[2] - a[1];
      return log(-a[1] .* expm1(-gap) ./ gap) - a[1];
    }
    vector[pairs] total = zeros_vector(pairs);
    for (k in 1 : n) {
      vector[pairs] term = exp(-a[k]);
      for (m in 1 : n) {
        if (m != k) {
          term = term ./ (a[m] - a[k]);
        }
      }
      total += absorbed ? term ./ a[k] : term;
    }
    for (m in 1 : (absorbed ? n : n - 1)) {
      total = total .* a[m];
    }
    return absorbed ? log1m(total) : log(total);
  }
}
data {
  int pairs;
  int states;  // Without the absorbing one.
  int terms;
  int classes;
  int groups;
  array[groups ? pairs : 0] int group;
  vector[pairs] weight;
  matrix[pairs, terms] x;  // Centred and scaled, without an intercept.
  vector[pairs] log_interval;
  array[classes] int before;
  array[classes] int after;
  array[classes + 1] int first;
  real level_mean;
}
parameters {
  vector[states] level;
  array[states] vector[terms] slope;
  vector[groups > 0] log_phi;
  vector[groups] z;  // Non-centred, since most groups have few events.
}
transformed parameters {
  vector[groups] log_epsilon = z * exp(-sum(log_phi) / 2);
}
model {
  level ~ normal(level_mean, 1.5);
  for (s in 1 : (terms ? states : 0)) {
    slope[s] ~ normal(0, 0.5 * sqrt(2.0 / terms));
  }
  if (groups) {
    real phi = exp(log_phi[1]);
    log_phi ~ normal(log(10), log(25) / 1.645);
    target += groups * ((phi - 0.5) * log_phi[1] - lgamma(phi)) + phi * sum(log_epsilon - exp(log_epsilon));
  }
  for (c in 1 : classes) {
    int count = first[c + 1] - first[c];
    int last = min(after[c], states);
    array[last - before[c] + 1] vector[count] a;
    for (s in before[c] : last) {
      vector[count] log_a = level[s] + segment(log_interval, first[c], count);
      if (terms) {
        log_a += block(x, first[c], 1, count, terms) * slope[s];
      }
      if (groups) {
        log_a += log_epsilon[segment(group, first[c], count)];
      }
      a[s - before[c] + 1] = exp(log_a);
    }
    target += dot_product(segment(weight, first[c], count), passed(a, after[c] > states));
  }
}
