suppressMessages(library(spBayes))

PILOT <- 1000
ITERATIONS <- 30000
# Drawing the coefficients costs about an iteration, and neighbouring iterations are much alike.
THIN <- 5

chain <- function(p) {
  terms <- ncol(p$design)
  decays <- rev(exp(-p$log_scale_bounds))
  priors <- list(
    sigma.sq.ig = c(2.01, 1.01), tau.sq.ig = c(2.01, 1.01), phi.unif = decays,
    beta.norm = list(rep(0, terms), diag(1000^2, terms))
  )
  run <- function(start, variances, iterations) {
    spLM(
      values ~ 0 + design, p[c("values", "design")],
      coords = p$plane_km, cov.model = "exponential", priors = priors, verbose = FALSE,
      starting = as.list(start), tuning = as.list(variances), n.samples = iterations
    )
  }
  # Its adaptive sampler factorises three times in an iteration. Moving all three parameters at
  # once needs one factorisation, and steps that suit the scales on which it moves them.
  start <- c(sigma.sq = 1, tau.sq = 1, phi = sqrt(prod(decays)))
  pilot <- run(start, 0 * start + 0.2, PILOT)$p.theta.samples[-(1:100), ]
  moved <- cbind(log(pilot[, 1:2]), phi = qlogis((pilot[, 3] - decays[1]) / diff(decays)))
  fit <- run(pilot[nrow(pilot), ], apply(moved, 2, var) * 2.38^2 / 3, ITERATIONS)
  fit <- spRecover(fit, get.w = FALSE, thin = THIN, verbose = FALSE)
  theta <- fit$p.theta.recover.samples
  cbind(theta[, 1:2], 1 / theta[, 3], unclass(fit$p.beta.recover.samples))
}

job <- function(p) {
  set.seed(1)
  list(draws = replicate(p$chains, chain(p), simplify = FALSE))
}
