// A Matérn field that is AR(1) in time, with a Gaussian or Tweedie response: the negative log joint density.
#include <TMB.hpp>

// The density of the logit of a uniform number.
template <class Type>
Type log_uniform(Type logit) {
  return logit - 2 * log(1 + exp(logit));
}

// The density of log x, where x is exponential.
template <class Type>
Type log_exponential(Type log_x, Type rate) {
  return log_x - rate * exp(log_x);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(tweedie);
  DATA_VECTOR(y);
  DATA_MATRIX(X);
  DATA_SPARSE_MATRIX(A);  // Rows to mesh vertices, one time after another.
  DATA_VECTOR(mass);
  DATA_SPARSE_MATRIX(C);
  DATA_SPARSE_MATRIX(G);
  DATA_VECTOR(rates);  // Of the priors of the noise's sd, one over the range, and the field's sd.
  DATA_SCALAR(fixed_precision);

  PARAMETER(log_noise);  // The log of the Gaussian sd, or of the root of the Tweedie dispersion.
  PARAMETER(logit_power);
  PARAMETER(log_range);
  PARAMETER(logit_rho);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(field);

  Type density = log_exponential(log_noise, rates(0)) + log_exponential(-log_range, rates(1));
  density += log_exponential(log_sd, rates(2)) + log_uniform(logit_power) + log_uniform(logit_rho);
  density -= fixed_precision / 2 * (beta * beta).sum();

  // Each time's innovation has the precision tau^2 K C^-1 K, so one determinant of K serves all times.
  int vertices = mass.size(), times = field.size() / vertices;
  Type kappa2 = 8 * exp(-2 * log_range), rho = 2 * invlogit(logit_rho) - 1;
  Type log_tau2 = -log(Type(4 * M_PI) * kappa2) - 2 * log_sd;
  Eigen::SparseMatrix<Type> K = kappa2 * C + G;
  density += times * (vertices * log_tau2 / 2 + newton::log_determinant(K));
  density -= (times - 1) * vertices * log(1 - rho * rho) / 2;
  vector<Type> before(vertices);
  for (int time = 0; time < times; time++) {
    vector<Type> slice = field.segment(time * vertices, vertices);
    vector<Type> now = K * slice, noise = now;
    if (time) noise = (now - rho * before) / sqrt(1 - rho * rho);
    density -= exp(log_tau2) / 2 * (noise * noise / mass).sum();
    before = now;
  }

  vector<Type> eta = X * beta + A * field;
  for (int row = 0; row < y.size(); row++) {
    density += tweedie ? dtweedie(y(row), exp(eta(row)), exp(2 * log_noise), 1 + invlogit(logit_power), true)
                       : dnorm(y(row), eta(row), exp(log_noise), true);
  }
  return -density;
}
